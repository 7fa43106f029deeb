//! Finds a process's result: on disk, in the remote cache, or by running it here or on a worker.

use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::task::blocking;
use tenon_engine::{Context, Fingerprint, Query};
use tenon_options::Options;
use tenon_store::{Digest, Store};

use crate::history::History;
use crate::{
    Action, CachePolicy, Job, Machine, Process, ProcessResult, Remote, Sandbox, Settings, Source,
    Tally,
};

/// Runs the processes of one command.
pub struct Executor {
    pub settings: Arc<Settings>,
    machine: Arc<Machine>,
    store: Arc<Store>,
    remote: Option<Arc<dyn Remote>>,
    history: Arc<History>,
    tally: Mutex<Tally>,
}

/// The settings under which a remembered result still stands.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct CacheSettings;

impl Query for CacheSettings {
    type Value = Fingerprint;
    const NAME: &str = "cache-settings";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Fingerprint> {
        let executor = cx.service::<Executor>();
        let Settings {
            use_local_cache,
            cache_namespace,
            ..
        } = &*executor.settings;
        Ok(Fingerprint::of(&(
            use_local_cache,
            cache_namespace,
            executor.workers(),
        )))
    }
}

impl Executor {
    pub fn new(
        machine: Arc<Machine>,
        store: Arc<Store>,
        remote: Option<Arc<dyn Remote>>,
        settings: Settings,
        options: Arc<Options>,
    ) -> Result<Self> {
        Ok(Self {
            history: Arc::new(History::new(store.clone(), options)?),
            settings: Arc::new(settings),
            machine,
            store,
            remote,
            tally: Mutex::default(),
        })
    }

    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock()
    }

    fn workers(&self) -> Option<Fingerprint> {
        self.remote.as_ref()?.workers()
    }

    /// Whether processes that are not `local` run on remote workers.
    pub async fn has_workers(&self, cx: &Context) -> Result<bool> {
        cx.get(CacheSettings).await?;
        Ok(self.workers().is_some())
    }

    /// Says why the kernel cannot confine a process, if it cannot.
    pub async fn can_confine(&self) -> Result<(), String> {
        self.machine.can_confine(&self.settings).await
    }

    /// A sandbox for a process that the caller will run with a terminal.
    pub async fn prepare_attached(&self, process: &Process) -> Result<Sandbox> {
        // For other users a mount takes a user namespace, in which `sudo` would stop working.
        let can_mount = process.confinement.is_some()
            || rustix::process::geteuid().is_root() && self.machine.can_mount().await;
        let job = self.job(process.clone());
        blocking(move || Sandbox::prepare(&job.process, &job.store, &job.settings, can_mount)).await
    }

    /// Runs a process for a query, which is remembered only if the result may be cached.
    pub async fn execute(&self, cx: &Context, process: Process) -> Result<ProcessResult> {
        let on_worker = self.has_workers(cx).await? && process.can_leave_this_machine();
        // The result names blobs, so the query must run again if the store loses any.
        tenon_workspace::store(cx).await?;

        let job = self.job(process);
        let (action, result, source) =
            self.find_or_run(&job, on_worker).await.map_err(|error| {
                error.context(format!("while running: {}", job.process.description))
            })?;
        self.tally().add(action, source);

        if job.process.is_cacheable(&result) && self.settings.use_local_cache {
            cx.note(action.to_string());
        } else {
            cx.mark_unrepeatable();
        }
        Ok(result)
    }

    fn job(&self, process: Process) -> Arc<Job> {
        Arc::new(Job {
            process,
            store: self.store.clone(),
            settings: self.settings.clone(),
            history: self.history.clone(),
        })
    }

    async fn find_or_run(
        &self,
        job: &Arc<Job>,
        on_worker: bool,
    ) -> Result<(Digest, ProcessResult, Source)> {
        let Job {
            process,
            store,
            settings,
            ..
        } = &**job;
        let remote = self.remote.as_ref().filter(|_| !process.local);
        let workers = remote.filter(|_| on_worker);
        let action = Arc::new(match workers {
            Some(workers) => workers.action_for_worker(job)?,
            None => Action::local(process, store, &settings.cache_namespace)?,
        });
        let key = action.digest;
        let is_reusable = process.cache != CachePolicy::Never;

        let turn = (is_reusable && settings.use_local_cache).then(|| self.machine.turn(key));
        let _turn = match &turn {
            Some(turn) => Some(turn.lock().await),
            None => None,
        };
        let sought = job.clone();
        if turn.is_some()
            && let Some(result) = blocking(move || Ok(sought.on_disk(key))).await?
        {
            return Ok((key, result, Source::Disk));
        }

        let cached = match remote.filter(|_| is_reusable) {
            Some(remote) => remote.look_up(job, &action, workers.is_some()).await,
            None => None,
        };
        let (result, source) = match (cached, workers) {
            (Some(result), _) => (result, Source::RemoteCache),
            (None, Some(workers)) => (
                workers.clone().execute(job.clone(), action.clone()).await?,
                Source::RanRemotely,
            ),
            (None, None) => (job.run_on(&self.machine).await?, Source::Ran),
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
                remote.clone().share(job.clone(), action, result.clone());
            }
        }
        Ok((key, result, source))
    }
}

impl Job {
    fn on_disk(&self, action: Digest) -> Option<ProcessResult> {
        let result: ProcessResult =
            serde_json::from_slice(&self.store.action_result(action)?).ok()?;
        let is_whole = self.store.has(result.stdout)
            && self.store.has(result.stderr)
            && self.store.has_tree(result.output);
        (is_whole && self.process.is_cacheable(&result)).then_some(result)
    }
}
