//! Runs a process on this machine.

use std::fs::File;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::Context;
use tenon_store::Store;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::sync::{OwnedSemaphorePermit, oneshot};

use crate::confine::View;
use crate::executor::{Run, blocking};
use crate::spec::without_folder;
use crate::supervisor::{Order, Report, SUPERVISE, own_executable};
use crate::{
    Confinement, Executor, KeepSandboxes, Launch, Process, ProcessResult, Sandbox, Settings,
};

/// More than this on standard output or standard error fails the process.
const MAX_STREAM_BYTES: u64 = 256 << 20;

impl Executor {
    /// A sandbox for a process that the caller will run with a terminal.
    pub async fn prepare_attached(&self, cx: &Context, process: &Process) -> Result<Sandbox> {
        // For other users a mount takes a user namespace, in which `sudo` would stop working.
        let can_mount = process.confinement.is_some()
            || rustix::process::geteuid().is_root() && self.can_mount().await;
        let (process, store, settings) = (
            process.clone(),
            cx.shared_service::<Store>(),
            cx.shared_service::<Settings>(),
        );
        blocking(move || Sandbox::prepare(&process, &store, &settings, can_mount)).await
    }

    async fn can_mount(&self) -> bool {
        let place = std::env::temp_dir();
        let launch = Launch {
            read_only: vec![(place.clone(), place)],
            ..Launch::default()
        };
        *self
            .can_mount
            .get_or_init(|| async { probe(launch).await.is_ok() })
            .await
    }

    /// Says why the kernel cannot confine a process, if it cannot.
    pub async fn can_confine(&self, settings: &Settings) -> Result<(), String> {
        let attempt = async {
            let stage = tempfile::tempdir().map_err(|error| error.to_string())?;
            let view = View::new(
                &Confinement::default(),
                false,
                stage.path().into(),
                settings,
            );
            probe(Launch {
                view: Some(view),
                ..Launch::default()
            })
            .await
        };
        self.can_confine.get_or_try_init(|| attempt).await.copied()
    }
}

/// Goes through a launch that has no program.
async fn probe(launch: Launch) -> Result<(), String> {
    let order = Order {
        launch,
        ..Order::default()
    };
    let (reader, writer) = std::io::pipe().map_err(|error| error.to_string())?;
    match supervise(&order, Stdio::null(), writer.into(), std::future::pending()).await {
        Ok(Some(Report::Ended { exit_code: 0, .. })) => Ok(()),
        _ => {
            let said = std::io::read_to_string(reader).unwrap_or_default();
            Err(said
                .trim()
                .trim_start_matches("error: cannot confine the process: ")
                .to_owned())
        }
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
        let permit = settings
            .slots
            .clone()
            .acquire_owned()
            .await
            .expect("the slots are never closed");
        let mut in_use = executor.slots_in_use.lock();
        let number = (0..in_use.len())
            .find(|number| !in_use.contains(number))
            .unwrap_or(in_use.len());
        in_use.insert(number);
        Self {
            number,
            executor: executor.clone(),
            _permit: permit,
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.executor.slots_in_use.lock().remove(&self.number);
    }
}

impl Run {
    pub(crate) async fn here(self: &Arc<Self>) -> Result<ProcessResult> {
        let slot = Slot::take(&self.executor, &self.settings).await;
        let unfinished = self.settings.unfinished.clone().read_owned().await;
        // A task of its own, so that when this future is dropped the process is stopped in order.
        let (_wanted, unwanted) = oneshot::channel::<()>();
        let run = self.clone();
        let task = tokio::spawn(async move {
            let _unfinished = unfinished;
            run.in_sandbox(slot, unwanted).await
        });
        task.await.map_err(Diagnostic::bug)?
    }

    async fn in_sandbox(
        self: Arc<Self>,
        slot: Slot,
        unwanted: oneshot::Receiver<()>,
    ) -> Result<ProcessResult> {
        let running = self.settings.observer.started(&self.process);
        let can_mount = self.process.confinement.is_some()
            || !self.process.mounts.is_empty() && self.executor.can_mount().await;
        let run = self.clone();
        let mut sandbox =
            blocking(move || Sandbox::prepare(&run.process, &run.store, &run.settings, can_mount))
                .await?;

        let mut launch = sandbox.launch(&self.process, &self.environment);
        launch.env.extend(
            self.process
                .slot_variable
                .clone()
                .map(|name| (name, slot.number.to_string())),
        );
        let timeout = self.process.timeout_ms.map(Duration::from_millis);
        let order = Order {
            launch,
            timeout,
            grace: self.settings.grace,
            abandoned_folder: Some(sandbox.folder().to_owned()),
            max_stream_bytes: Some(MAX_STREAM_BYTES),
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
            let Self {
                process,
                store,
                settings,
                ..
            } = &*self;
            let (exit_code, timed_out, elapsed) = match report {
                Some(Report::Ended {
                    exit_code,
                    timed_out,
                    elapsed,
                }) => (exit_code, timed_out, elapsed),
                Some(Report::NotStarted(reason)) => {
                    return Err(Diagnostic::environment(format!(
                        "cannot start `{}`: {reason}",
                        process.argv[0]
                    )));
                }
                Some(Report::TooMuchOutput) => {
                    let error = Diagnostic::input(format!(
                        "the process printed more than {} MiB",
                        MAX_STREAM_BYTES >> 20
                    ));
                    return Err(error.hint("have it write to a file instead"));
                }
                None => {
                    return Err(Diagnostic::environment(
                        "the process was stopped from outside",
                    ));
                }
            };
            // The process may not have noticed that what it wrote was cut short.
            if sandbox.has_seen_full_disk() {
                let full = std::io::Error::from_raw_os_error(libc::ENOSPC);
                return Err(full).on("write in", &settings.sandboxes);
            }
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
                settings
                    .observer
                    .kept_sandbox(process, &sandbox.keep(process, &order.launch)?);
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
        socket
            .write_all(format!("{}\n", serde_json::to_string(order)?).as_bytes())
            .await?;
        let mut line = String::new();
        tokio::select! {
            read = socket.read_line(&mut line) => drop(read),
            () = unwanted => {}
        }
        drop(socket);
        helper.wait().await?;
        std::io::Result::Ok(serde_json::from_str(&line).ok())
    };
    talk.await
        .map_err(|error| Diagnostic::environment(format!("cannot start a process: {error}")))
}
