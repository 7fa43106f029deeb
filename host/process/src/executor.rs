//! Runs a process, unless its result is already known.

use std::collections::{BTreeSet, HashMap};
use std::fs::File;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use serde::Deserialize;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::Context;
use tenon_options::{Environment, Options};
use tenon_store::{Digest, Store};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::sync::{OnceCell, OwnedSemaphorePermit, RwLock, Semaphore, oneshot};

use crate::action::action_digest;
use crate::spec::without_folder;
use crate::supervisor::{Order, Report, SUPERVISE, own_executable};
use crate::{CachePolicy, Launch, Process, ProcessResult, Sandbox};

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum KeepSandboxes {
    Never,
    OnFailure,
    Always,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Ran,
    LocalCache,
}

/// Hears of a command's processes.
pub trait Observer: Send + Sync {
    /// The process is running until the returned value is dropped.
    fn started(&self, process: &Process) -> Box<dyn Send>;
    fn finished(&self, process: &Process, source: Source);
    fn kept_sandbox(&self, process: &Process, script: &Path);
}

/// How one command runs its processes.
pub struct Settings {
    pub command_id: String,
    pub sandboxes: PathBuf,
    pub named_caches: PathBuf,
    pub keep_sandboxes: KeepSandboxes,
    pub use_local_cache: bool,
    pub cache_namespace: String,
    pub grace: Duration,
    /// One permit for each process that may run at once.
    pub slots: Arc<Semaphore>,
    /// Held for reading by each process until it and its sandbox are gone.
    pub unfinished: Arc<RwLock<()>>,
    pub observer: Arc<dyn Observer>,
}

/// What all commands share.
#[derive(Default)]
pub struct Executor {
    /// A lock for each action in progress. Whoever waits for it then finds the result cached.
    turns: Mutex<HashMap<Digest, Weak<tokio::sync::Mutex<()>>>>,
    slots_in_use: Mutex<BTreeSet<usize>>,
    can_mount: OnceCell<bool>,
}

/// Runs a process for a query, which is remembered only if the result may be cached.
pub async fn execute(cx: &Context, process: Process) -> Result<ProcessResult> {
    process.check()?;
    let run = Run {
        store: tenon_workspace::store(cx).await?,
        executor: cx.shared_service(),
        settings: cx.shared_service(),
        environment: cx.service::<Options>().environment.clone(),
        process,
    };
    let run = Arc::new(run);
    let result = run
        .cached_or_fresh()
        .await
        .map_err(|error| error.context(format!("while running: {}", run.process.description)))?;
    if !run.process.is_cacheable(&result) || !run.settings.use_local_cache {
        cx.mark_unrepeatable();
    }
    Ok(result)
}

impl Executor {
    /// A sandbox for a process that the caller will run with a terminal.
    pub async fn prepare_attached(&self, cx: &Context, process: &Process) -> Result<Sandbox> {
        process.check()?;
        // For other users a mount takes a user namespace, in which `sudo` would stop working.
        let can_mount = rustix::process::geteuid().is_root() && self.can_mount(cx.service()).await;
        let (process, store, settings) =
            (process.clone(), cx.shared_service::<Store>(), cx.shared_service::<Settings>());
        blocking(move || Sandbox::prepare(&process, &store, &settings, can_mount)).await
    }

    async fn can_mount(&self, settings: &Settings) -> bool {
        let probe = async {
            let place = std::env::temp_dir();
            let launch = Launch { read_only: vec![(place.clone(), place)], ..Launch::default() };
            let order =
                Order { launch, timeout: None, grace: settings.grace, abandoned_folder: None };
            let report =
                supervise(&order, Stdio::null(), Stdio::null(), std::future::pending()).await;
            matches!(report, Ok(Some(Report::Ended { .. })))
        };
        *self.can_mount.get_or_init(|| probe).await
    }

    fn turn(&self, action: Digest) -> Arc<tokio::sync::Mutex<()>> {
        let mut turns = self.turns.lock();
        if turns.len() == turns.capacity() {
            turns.retain(|_, turn| turn.strong_count() > 0);
        }
        let entry = turns.entry(action).or_default();
        entry.upgrade().unwrap_or_else(|| {
            let turn = Arc::default();
            *entry = Arc::downgrade(&turn);
            turn
        })
    }
}

/// The right to run, with a number that no other running process has.
struct Slot {
    number: usize,
    executor: Arc<Executor>,
    _permit: OwnedSemaphorePermit,
}

impl Slot {
    async fn take(executor: &Arc<Executor>, settings: &Settings) -> Self {
        let permit =
            settings.slots.clone().acquire_owned().await.expect("the slots are never closed");
        let mut in_use = executor.slots_in_use.lock();
        let number =
            (0..in_use.len()).find(|number| !in_use.contains(number)).unwrap_or(in_use.len());
        in_use.insert(number);
        Self { number, executor: executor.clone(), _permit: permit }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.executor.slots_in_use.lock().remove(&self.number);
    }
}

struct Run {
    process: Process,
    store: Arc<Store>,
    executor: Arc<Executor>,
    settings: Arc<Settings>,
    environment: Arc<Environment>,
}

impl Run {
    async fn cached_or_fresh(self: &Arc<Self>) -> Result<ProcessResult> {
        if self.process.cache == CachePolicy::Never || !self.settings.use_local_cache {
            return self.fresh().await;
        }
        let action = action_digest(&self.process, &self.store, &self.settings.cache_namespace)?;
        let turn = self.executor.turn(action);
        let _turn = turn.lock().await;
        let run = self.clone();
        if let Some(result) = blocking(move || Ok(run.cached(action))).await? {
            self.settings.observer.finished(&self.process, Source::LocalCache);
            return Ok(result);
        }
        let result = self.fresh().await?;
        if self.process.is_cacheable(&result) {
            self.store.put_action_result(
                action,
                &serde_json::to_vec(&result).map_err(Diagnostic::bug)?,
            )?;
        }
        Ok(result)
    }

    fn cached(&self, action: Digest) -> Option<ProcessResult> {
        let result: ProcessResult =
            serde_json::from_slice(&self.store.action_result(action)?).ok()?;
        let is_whole = self.store.has(result.stdout)
            && self.store.has(result.stderr)
            && self.store.has_tree(result.output);
        (is_whole && self.process.is_cacheable(&result)).then_some(result)
    }

    async fn fresh(self: &Arc<Self>) -> Result<ProcessResult> {
        let slot = Slot::take(&self.executor, &self.settings).await;
        let unfinished = self.settings.unfinished.clone().read_owned().await;
        // A task of its own, so that when this future is dropped the process is stopped in order.
        let (_wanted, unwanted) = oneshot::channel::<()>();
        let run = self.clone();
        let task = tokio::spawn(async move {
            let _unfinished = unfinished;
            run.in_sandbox(slot, unwanted).await
        });
        let result = task.await.map_err(Diagnostic::bug)??;
        self.settings.observer.finished(&self.process, Source::Ran);
        Ok(result)
    }

    async fn in_sandbox(
        self: Arc<Self>,
        slot: Slot,
        unwanted: oneshot::Receiver<()>,
    ) -> Result<ProcessResult> {
        let running = self.settings.observer.started(&self.process);
        let can_mount =
            !self.process.mounts.is_empty() && self.executor.can_mount(&self.settings).await;
        let run = self.clone();
        let mut sandbox =
            blocking(move || Sandbox::prepare(&run.process, &run.store, &run.settings, can_mount))
                .await?;

        let mut launch = sandbox.launch(&self.process, &self.environment);
        launch
            .env
            .extend(self.process.slot_variable.clone().map(|name| (name, slot.number.to_string())));
        let timeout = self.process.timeout_ms.map(Duration::from_millis);
        let order = Order {
            launch,
            timeout,
            grace: self.settings.grace,
            abandoned_folder: Some(sandbox.folder().to_owned()),
        };
        // Files rather than pipes, which a stray descendant could hold open.
        let streams = ["stdout", "stderr"].map(|name| sandbox.folder().join(name));
        let create = |path| File::create(path).on("create", path).map(Stdio::from);
        let report = supervise(&order, create(&streams[0])?, create(&streams[1])?, async {
            drop(unwanted.await)
        })
        .await?;
        drop((slot, running));

        blocking(move || {
            let Self { process, store, settings, .. } = &*self;
            let (exit_code, timed_out, elapsed) = match report {
                Some(Report::Ended { exit_code, timed_out, elapsed }) => {
                    (exit_code, timed_out, elapsed)
                }
                Some(Report::NotStarted(reason)) => {
                    return Err(Diagnostic::environment(format!(
                        "cannot start `{}`: {reason}",
                        process.argv[0]
                    )));
                }
                None => {
                    return Err(Diagnostic::environment("the process was stopped from outside"));
                }
            };
            let exit_code = process.reported(exit_code);
            let keep = |path: &PathBuf| match process.relative_paths {
                true => store.put(&without_folder(
                    &std::fs::read(path).on("read", path)?,
                    &sandbox.root().to_string_lossy(),
                )),
                false => store.put_file(path),
            };
            let result = ProcessResult {
                exit_code,
                timed_out,
                stdout: keep(&streams[0])?,
                stderr: keep(&streams[1])?,
                output: sandbox.capture_outputs(process, store)?,
                elapsed_ms: elapsed.as_millis() as u64,
                command_id: settings.command_id.clone(),
            };
            if settings.keep_sandboxes == KeepSandboxes::Always
                || settings.keep_sandboxes == KeepSandboxes::OnFailure && exit_code != 0
            {
                settings.observer.kept_sandbox(process, &sandbox.keep(process, &order.launch)?);
            }
            Ok(result)
        })
        .await
    }
}

/// Has the helper carry out an order. There is no report if `unwanted` finishes first.
async fn supervise(
    order: &Order,
    stdout: Stdio,
    stderr: Stdio,
    unwanted: impl Future<Output = ()>,
) -> Result<Option<Report>> {
    let talk = async {
        let (ours, theirs) = std::os::unix::net::UnixStream::pair()?;
        ours.set_nonblocking(true)?;
        let mut helper = tokio::process::Command::new(own_executable()?)
            .arg0("tenon")
            .arg(SUPERVISE)
            .env_clear()
            .stdin(OwnedFd::from(theirs))
            .stdout(stdout)
            .stderr(stderr)
            .spawn()?;
        let mut socket = BufReader::new(UnixStream::from_std(ours)?);
        socket.write_all(format!("{}\n", serde_json::to_string(order)?).as_bytes()).await?;
        let mut line = String::new();
        tokio::select! {
            read = socket.read_line(&mut line) => drop(read),
            () = unwanted => {}
        }
        drop(socket);
        helper.wait().await?;
        std::io::Result::Ok(serde_json::from_str(&line).ok())
    };
    talk.await.map_err(|error| Diagnostic::environment(format!("cannot start a process: {error}")))
}

pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Diagnostic::bug)?
}
