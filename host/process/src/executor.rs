//! Finds a process's result: on disk, in the remote cache, or by running it here or on a worker.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use serde::{Deserialize, Serialize};
use tenon_diagnostic::Result;
use tenon_engine::task::blocking;
use tenon_engine::{Context, Fingerprint, Query};
use tenon_options::Options;
use tenon_store::Store;

use crate::cache_span;
use crate::caches::Caches;
use crate::history::History;
use crate::observe::{Inputs, States, name_missed_files};
use crate::sandbox::{Filling, Mounting};
use crate::site::Site;
use crate::two_levels::{Outcome, Search};
use crate::used::Footing;
use crate::view::{Offer, Shown, ViewedNow};
use crate::{
    Action, Job, Machine, Process, ProcessResult, Remote, Sandbox, Settings, Source, Tally,
};

/// Runs the processes of one command.
pub struct Executor {
    pub settings: Arc<Settings>,
    machine: Arc<Machine>,
    store: Arc<Store>,
    remote: Option<Arc<dyn Remote>>,
    history: Arc<History>,
    tally: Mutex<Tally>,
    watched: Mutex<HashMap<Fingerprint, (Inputs, States)>>,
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
            observes,
            cache_namespace,
            ..
        } = &*executor.settings;
        Ok(Fingerprint::of(&(
            use_local_cache,
            observes,
            cache_namespace,
            executor.workers(),
        )))
    }
}

/// Whether processes are observed, which the kernel may forbid.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Observes;

impl Query for Observes {
    type Value = bool;
    const NAME: &str = "observes";
    const AMBIENT: bool = true;
    const WAITS: bool = true;

    async fn compute(&self, cx: &Context) -> Result<bool> {
        let executor = cx.service::<Executor>();
        Ok(executor.settings.observes && executor.machine.can_observe().await)
    }
}

/// The state of some inputs, which each command looks at again.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct InputsNow(pub Inputs);

impl Query for InputsNow {
    type Value = Fingerprint;
    const NAME: &str = "observed-inputs";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Fingerprint> {
        Ok(Fingerprint::of(&cx.service::<Executor>().watch(&self.0)))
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
        let settings = Arc::new(settings);
        Ok(Self {
            history: Arc::new(History::new(store.clone(), options, settings.clone())?),
            settings,
            machine,
            store,
            remote,
            tally: Mutex::default(),
            watched: Mutex::default(),
        })
    }

    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock()
    }

    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    fn workers(&self) -> Option<Fingerprint> {
        self.remote.as_ref()?.workers()
    }

    /// Whether processes that are not `local` run on remote workers.
    pub async fn has_workers(&self, cx: &Context) -> Result<bool> {
        cx.get(CacheSettings).await?;
        Ok(self.workers().is_some())
    }

    /// Whether processes on this machine are observed.
    pub async fn observes(&self, cx: &Context) -> Result<bool> {
        Ok(*cx.get(Observes).await?)
    }

    /// Says why the kernel cannot confine a process, if it cannot.
    pub async fn can_confine(&self) -> Result<(), String> {
        self.machine.can_confine(&self.settings).await
    }

    /// A sandbox for a process that the caller will run with a terminal.
    pub async fn prepare_attached(&self, cx: &Context, process: &Process) -> Result<Sandbox> {
        // A mount takes a namespace, in which `sudo` or another Tenon would see another machine.
        let mounting = match process.confinement {
            _ if process.writable_mounts => Mounting::Copied,
            Some(_) => Mounting::ReadOnly,
            None => Mounting::Linked,
        };
        let job = self.job(process.clone());
        let mut filling = Filling::Input;
        if !process.view.is_empty() {
            let view = Offer::of(process).snapshot(cx, "").await?;
            filling = Filling::View(Shown::new(process, &self.store, view.tree)?);
        }
        blocking(move || {
            let site = Site::make(&job.settings)?;
            Sandbox::prepare(
                site,
                &job.process,
                &job.store,
                &job.settings,
                filling,
                mounting,
            )
        })
        .await
    }

    /// Runs a process for a query, which is remembered only if the result may be cached.
    pub async fn execute(&self, cx: &Context, mut process: Process) -> Result<ProcessResult> {
        cache_span::limit(cx, &mut process, &self.settings).await?;
        let on_worker = self.has_workers(cx).await? && process.can_leave_this_machine();
        // The result names blobs, so the query must run again if the store loses any.
        tenon_workspace::store(cx).await?;

        let job = self.job(process);
        let outcome = self
            .find_or_run(cx, &job, on_worker)
            .await
            .map_err(|error| {
                // Whatever kept it from a result may have passed by the next command.
                cx.mark_unrepeatable();
                error.context(format!("while running: {}", job.process.description))
            })?;
        let Outcome {
            key,
            mut result,
            mut is_sound,
            ..
        } = outcome;
        self.tally().add(key, outcome.source);

        if let Some(footing) = outcome.footing {
            is_sound &= depend_on(cx, &job.process, footing).await?;
        }
        if let Some((recording, shown)) = outcome.recording.filter(|_| result.exit_code != 0) {
            name_missed_files(
                cx,
                &self.store,
                &job.process,
                shown,
                &recording,
                &mut result,
            )
            .await?;
        }
        if is_sound && job.process.is_cacheable(&result) && self.settings.use_local_cache {
            cx.note(Tally::note(key, outcome.index));
        } else {
            cx.mark_unrepeatable();
        }
        Ok(result)
    }

    /// The state of some inputs, which the command depends on from now on.
    pub(crate) fn watch(&self, inputs: &Inputs) -> States {
        let states = inputs.states(&self.store, &self.settings);
        let mut watched = self.watched.lock();
        watched
            .entry(Fingerprint::of(inputs))
            .or_insert_with(|| (inputs.clone(), states.clone()));
        states
    }

    /// Whether something that the command's processes took from the machine has changed since.
    pub fn has_machine_changed(&self) -> bool {
        let now = |inputs: &Inputs| inputs.states(&self.store, &self.settings);
        self.watched
            .lock()
            .values()
            .any(|(inputs, states)| now(inputs) != *states)
    }

    fn job(&self, process: Process) -> Arc<Job> {
        Arc::new(Job {
            process,
            store: self.store.clone(),
            settings: self.settings.clone(),
            history: self.history.clone(),
        })
    }

    async fn find_or_run(&self, cx: &Context, job: &Arc<Job>, on_worker: bool) -> Result<Outcome> {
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
        let remote = remote.filter(|_| process.cache_span.is_none());
        let caches = Caches { job, remote };

        let turn = caches.reads_disk().then(|| self.machine.turn(key));
        let _turn = match &turn {
            Some(turn) => Some(turn.lock().await),
            None => None,
        };
        if process.is_observed() && workers.is_none() {
            let search = Search {
                caches,
                machine: &self.machine,
                declared: &action,
                untracked: cx.untracked(),
            };
            return search.find_or_run().await;
        }
        if let Some(result) = caches.on_disk(key).await? {
            return Ok(Outcome::new(key, result, Source::Disk));
        }

        let (result, source) = match (caches.in_remote(&action, workers.is_some()).await, workers) {
            (Some(result), _) => (result, Source::RemoteCache),
            (None, Some(workers)) => (
                workers.clone().execute(job.clone(), action.clone()).await?,
                Source::RanRemotely,
            ),
            (None, None) => (job.run_on(&self.machine, None).await?, Source::Ran),
        };
        caches.keep(action, &result, source)?;
        Ok(Outcome::new(key, result, source))
    }
}

/// Makes a query depend on what a process used. Returns whether that is still as the process saw it.
async fn depend_on(cx: &Context, process: &Process, footing: Footing) -> Result<bool> {
    let Footing {
        used,
        machine,
        view,
    } = footing;
    let mut is_current = true;
    if !used.machine.is_empty() {
        is_current &= *cx.get(InputsNow(used.machine)).await? == Fingerprint::of(&machine);
    }
    if !used.view.is_empty() {
        is_current &= *cx.get(ViewedNow(Offer::of(process), used.view)).await? == view;
    }
    Ok(is_current)
}
