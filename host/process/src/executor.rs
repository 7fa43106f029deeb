//! Finds a process's result: on disk, in the remote cache, or by running it here or on a worker.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, Fingerprint, Query};
use tenon_options::{Environment, Options};
use tenon_store::{Digest, Store};
use tokio::sync::{OnceCell, RwLock, Semaphore};

use crate::action::Action;
use crate::{CachePolicy, Process, ProcessResult, Remote};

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
    RanRemotely,
    Disk,
    RemoteCache,
}

/// Hears of a command's processes. A query that used a cached result also notes the action's
/// digest, so the engine's listener hears of the results that come from memory.
pub trait Observer: Send + Sync {
    /// The process is running until the returned value is dropped.
    fn started(&self, process: &Process) -> Box<dyn Send>;
    fn finished(&self, action: Digest, source: Source);
    fn kept_sandbox(&self, process: &Process, script: &Path);
}

/// How one command runs its processes.
pub struct Settings {
    pub command_id: String,
    pub sandboxes: PathBuf,
    pub named_caches: PathBuf,
    /// What a confined process sees only if it was granted, even inside a system folder.
    pub private_folders: Vec<PathBuf>,
    /// What a confined process never sees.
    pub socket_folders: Vec<PathBuf>,
    pub keep_sandboxes: KeepSandboxes,
    pub use_local_cache: bool,
    pub cache_namespace: String,
    pub grace: Duration,
    /// One permit for each process that may run here at once.
    pub slots: Arc<Semaphore>,
    /// Held for reading by each process until it and its sandbox are gone.
    pub unfinished: Arc<RwLock<()>>,
    pub remote: Option<Arc<Remote>>,
    pub observer: Arc<dyn Observer>,
}

/// What all commands share.
#[derive(Default)]
pub struct Executor {
    /// A lock for each action in progress. Whoever waits for it then finds the result cached.
    turns: Mutex<HashMap<Digest, Weak<tokio::sync::Mutex<()>>>>,
    pub(crate) slots_in_use: Mutex<BTreeSet<usize>>,
    pub(crate) can_mount: OnceCell<bool>,
    pub(crate) can_confine: OnceCell<()>,
}

/// The settings under which a remembered result still stands.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct CacheSettings;

impl Query for CacheSettings {
    type Value = Fingerprint;
    const NAME: &str = "cache-settings";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Fingerprint> {
        let Settings {
            use_local_cache,
            cache_namespace,
            remote,
            ..
        } = cx.service();
        let workers = remote.as_ref().and_then(|remote| remote.workers());
        Ok(Fingerprint::of(&(
            use_local_cache,
            cache_namespace,
            workers,
        )))
    }
}

/// Whether processes that are not `local` run on remote workers.
pub async fn has_workers(cx: &Context) -> Result<bool> {
    cx.get(CacheSettings).await?;
    Ok(cx
        .service::<Settings>()
        .remote
        .as_ref()
        .is_some_and(|remote| remote.workers().is_some()))
}

/// Runs a process for a query, which is remembered only if the result may be cached.
pub async fn execute(cx: &Context, process: Process) -> Result<ProcessResult> {
    let on_worker = has_workers(cx).await? && process.can_leave_this_machine();
    let run = Arc::new(Run {
        store: tenon_workspace::store(cx).await?,
        executor: cx.shared_service(),
        settings: cx.shared_service(),
        environment: cx.service::<Options>().environment.clone(),
        process,
    });
    let (action, result, source) = run
        .find_or_run(on_worker)
        .await
        .map_err(|error| error.context(format!("while running: {}", run.process.description)))?;
    run.settings.observer.finished(action, source);
    if run.process.is_cacheable(&result) && run.settings.use_local_cache {
        cx.note(action.to_string());
    } else {
        cx.mark_unrepeatable();
    }
    Ok(result)
}

impl Executor {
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

pub(crate) struct Run {
    pub process: Process,
    pub store: Arc<Store>,
    pub executor: Arc<Executor>,
    pub settings: Arc<Settings>,
    pub environment: Arc<Environment>,
}

impl Run {
    async fn find_or_run(
        self: &Arc<Self>,
        on_worker: bool,
    ) -> Result<(Digest, ProcessResult, Source)> {
        let Self {
            process,
            store,
            settings,
            ..
        } = &**self;
        let remote = settings.remote.as_ref().filter(|_| !process.local);
        let workers = remote.filter(|_| on_worker);
        let action = Arc::new(match workers {
            Some(workers) => workers.action(process, store, &settings.cache_namespace)?,
            None => Action::local(process, store, &settings.cache_namespace)?,
        });
        let (key, is_reusable) = (action.digest, process.cache != CachePolicy::Never);
        let turn = (is_reusable && settings.use_local_cache).then(|| self.executor.turn(key));
        let _turn = match &turn {
            Some(turn) => Some(turn.lock().await),
            None => None,
        };
        let run = self.clone();
        if turn.is_some()
            && let Some(result) = blocking(move || Ok(run.on_disk(key))).await?
        {
            return Ok((key, result, Source::Disk));
        }
        let cached = match remote.filter(|_| is_reusable) {
            Some(remote) => remote.look_up(self, &action, workers.is_some()).await,
            None => None,
        };
        let (result, source) = match (cached, workers) {
            (Some(result), _) => (result, Source::RemoteCache),
            (None, Some(workers)) => (workers.execute(self, &action).await?, Source::RanRemotely),
            (None, None) => (self.here().await?, Source::Ran),
        };
        if process.is_cacheable(&result) {
            if settings.use_local_cache {
                store.put_action_result(
                    key,
                    &serde_json::to_vec(&result).map_err(Diagnostic::bug)?,
                )?;
            }
            if let Some(remote) = remote.filter(|_| source == Source::Ran && result.exit_code == 0)
            {
                remote.share(self, &action, &result);
            }
        }
        Ok((key, result, source))
    }

    fn on_disk(&self, action: Digest) -> Option<ProcessResult> {
        let result: ProcessResult =
            serde_json::from_slice(&self.store.action_result(action)?).ok()?;
        let is_whole = self.store.has(result.stdout)
            && self.store.has(result.stderr)
            && self.store.has_tree(result.output);
        (is_whole && self.process.is_cacheable(&result)).then_some(result)
    }
}

pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(Diagnostic::bug)?
}
