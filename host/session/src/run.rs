//! One run of a command's goals: the engine's session, and all that its queries may reach.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tenon_diagnostic::{Diagnostic, Result, log};
use tenon_engine::{Context, Footprint, Listener, Query, Services, Session};
use tenon_options::Options;
use tenon_process::{Executor, FindOnSystem, Handover, Launch, ReadFromSystem, Sandbox};
use tenon_remote::Client;
use tenon_runtime::{Facilities, HookRunner, Limits, ReadLog, Setup};
use tenon_store::{Lease, Store};
use tenon_targets::{
    CHANGED_QUERY, CommandSpecs, Declared, Mode, Registry, Rules, SetupFiles, TargetDirectories,
};
use tenon_workspace::{FileState, Ignores, Listing, StateFolder, Workspace};

use crate::claims::Claims;
use crate::host::refresh;
use crate::options::LOOPS;
use crate::repeating::LOOP_INTERVAL;
use crate::saved_graph::fan_out;
use crate::saved_values::SavedFiles;
use crate::used_results::UsedResults;
use crate::{Host, User};

/// How often a loop asks again about what no watcher sees, such as the state of git.
const UNWATCHED_INTERVAL: Duration = Duration::from_secs(1);

/// What a run works with.
pub(crate) struct Parts {
    pub setup: Arc<Setup>,
    pub options: Arc<Options>,
    pub specs: Vec<String>,
    /// Where the command was given, relative to the build root.
    pub directory: String,
    pub setup_files: Arc<SetupFiles>,
    pub workspace: Arc<Workspace>,
    pub store: Arc<Store>,
    pub executor: Arc<Executor>,
    pub remote: Option<Arc<Client>>,
    pub user: Arc<dyn User>,
    pub claims: Arc<Claims>,
}

/// One run of a command's goals. Under `--loop` a command has several.
pub struct Run {
    pub(crate) parts: Parts,
    /// Keeps what the run uses from being collected.
    pub(crate) lease: Mutex<Option<Lease>>,
    /// The program that is to take the place of the client.
    pub(crate) successor: Mutex<Option<(Sandbox, Launch)>>,
    services: Services,
    remarks: Arc<Remarks>,
    /// A write to the checkout starts a new one.
    session: Mutex<(Session, Context)>,
}

/// Passes on what the results of queries carry.
struct Remarks {
    executor: Arc<Executor>,
    /// Only under `--loop`.
    footprint: Option<Footprint>,
}

impl Listener for Remarks {
    fn warned(&self, warning: &Diagnostic) {
        log::warning(warning);
    }

    fn noted(&self, note: &str) {
        self.executor.tally().add_note(note);
    }

    fn footprint(&self) -> Option<&Footprint> {
        self.footprint.as_ref()
    }
}

impl Parts {
    /// All that a query can reach outside the engine.
    fn services(&self) -> Result<Services> {
        let facilities = Facilities {
            options: self.options.clone(),
            limits: Limits::read(&self.options)?,
            reads: ReadLog::new(&self.options)?,
            executor: self.executor.clone(),
            saved_values: Box::new(SavedFiles(
                StateFolder::of(self.workspace.root()),
                self.claims.clone(),
            )),
            grants: self.setup.grants.clone(),
        };
        Ok(Services::default()
            .with::<Options>(self.options.clone())
            .with::<Store>(self.store.clone())
            .with::<Workspace>(self.workspace.clone())
            .with::<Executor>(self.executor.clone())
            .with::<Registry>(self.setup.registry.clone())
            .with::<Rules>(Rules(Arc::new(HookRunner)))
            .with::<CommandSpecs>(CommandSpecs(self.specs.clone()))
            .with::<SetupFiles>(self.setup_files.clone())
            .with::<Mode>(Mode::Real)
            .with::<Setup>(self.setup.clone())
            .with::<Facilities>(facilities))
    }

    fn open_session(&self, services: &Services, listener: Arc<dyn Listener>) -> (Session, Context) {
        let on_workers = self
            .remote
            .as_ref()
            .map_or(0, |remote| remote.parallelism());
        let engine = self
            .workspace
            .engine()
            .clone()
            .with_fan_out(fan_out(on_workers));
        let session = Session::new(&engine, services.clone(), listener);
        let context = session.context();
        (session, context)
    }
}

impl Run {
    pub(crate) fn new(parts: Parts) -> Result<Self> {
        let inputs = vec![
            FileState::NAME,
            Listing::NAME,
            Declared::NAME,
            TargetDirectories::NAME,
            Ignores::NAME,
            CHANGED_QUERY,
            FindOnSystem::NAME,
            ReadFromSystem::NAME,
        ];
        let remarks = Arc::new(Remarks {
            executor: parts.executor.clone(),
            footprint: parts.options.get(LOOPS)?.then(|| Footprint::new(inputs)),
        });
        let services = parts.services()?;
        Ok(Self {
            session: Mutex::new(parts.open_session(&services, remarks.clone())),
            lease: Mutex::new(Some(parts.store.lease())),
            successor: Mutex::default(),
            parts,
            services,
            remarks,
        })
    }

    pub(crate) fn context(&self) -> Context {
        self.session.lock().1.clone()
    }

    /// A context in a session of its own, whose warnings go only to `listener`.
    pub fn context_for(&self, listener: Arc<dyn Listener>) -> Context {
        self.parts.open_session(&self.services, listener).1
    }

    /// Lets later reads see what has just been written.
    pub(crate) fn after_writing(&self) -> Result<()> {
        refresh(&self.parts.workspace, &self.parts.options)?;
        *self.session.lock() = self
            .parts
            .open_session(&self.services, self.remarks.clone());
        Ok(())
    }

    pub fn executor(&self) -> &Executor {
        &self.parts.executor
    }

    pub fn options(&self) -> &Options {
        &self.parts.options
    }

    pub fn workspace(&self) -> &Workspace {
        &self.parts.workspace
    }

    pub fn has_remote(&self) -> bool {
        self.parts.remote.is_some()
    }

    /// Describes the queries that are started and unfinished.
    pub fn running_queries(&self) -> Vec<String> {
        self.session.lock().0.running()
    }

    /// Waits for the uploads, lets go of what was claimed, and leaves the store to the host.
    pub async fn finish(&self, host: &Host) {
        let Parts {
            remote,
            executor,
            store,
            ..
        } = &self.parts;
        self.parts.claims.release_all();
        if let Some(remote) = remote {
            remote.finish().await;
        }
        host.marker.add(UsedResults {
            store: store.clone(),
            actions: executor.tally().unread().collect(),
            lease: self.lease.lock().take(),
        });
    }

    /// The program that a goal has left to run in the client's place.
    pub fn take_handover(&self) -> Option<Handover> {
        let (sandbox, launch) = self.successor.lock().take()?;
        Some(sandbox.hand_over(launch))
    }

    /// Under `--loop`, waits until something that the run has read is different.
    pub async fn inputs_changed(&self) {
        let Some(footprint) = &self.remarks.footprint else {
            return std::future::pending().await;
        };
        let Parts {
            workspace, options, ..
        } = &self.parts;
        let mut checked_at = None;
        let mut next_check = Instant::now();
        loop {
            if self.parts.executor.has_machine_changed() || options.files.have_changed() {
                return tokio::time::sleep(LOOP_INTERVAL / 2).await;
            }
            let began = Instant::now();
            let _ = refresh(workspace, options);
            // Without a watcher, a refresh visits every file.
            let pause = LOOP_INTERVAL.max(began.elapsed() * 10);
            if checked_at != Some(workspace.revision()) || Instant::now() >= next_check {
                let started = Instant::now();
                checked_at = Some(workspace.revision());
                if self.context_for(Arc::new(())).has_changed(footprint).await {
                    // An editor or git often writes several files in a row.
                    return tokio::time::sleep(LOOP_INTERVAL / 2).await;
                }
                // However large the repository, waiting takes a small share of one core.
                next_check = Instant::now() + UNWATCHED_INTERVAL.max(started.elapsed() * 20);
            }
            tokio::time::sleep(pause).await;
        }
    }
}
