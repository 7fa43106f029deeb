//! Tenon's hold on its workers: which fits a process, and when one ends.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tenon_diagnostic::Result;
use tenon_engine::Fingerprint;
use tenon_options::bytes::is_escaped;

use super::keeper::Reply;
use crate::executable::KEEP_WORKER;
use crate::order::{Line, Order, Report};
use crate::site::Site;
use crate::{Job, KeepSandboxes};

const MAX_IDLE: Duration = Duration::from_secs(10 * 60);
const IDLE_CHECK_INTERVAL: Duration = Duration::from_secs(30);

/// So many idle workers stay, besides two for each process that may run at once.
const SPARE: usize = 4;

/// A worker, or the place for one that has not started yet.
pub(crate) struct Worker {
    identity: Fingerprint,
    line: Option<Line>,
    pub site: Arc<Site>,
}

/// What came of a request.
pub(crate) enum Served {
    /// With no report if it was stopped.
    Yes(Option<Report>),
    No,
}

impl Worker {
    pub async fn serve(
        &mut self,
        order: &Order,
        mut unwanted: impl Future<Output = ()> + Unpin,
    ) -> Result<Served> {
        loop {
            let [stdout, stderr] = self.site.empty_streams()?;
            let is_new = self.line.is_none();
            let mut line = match self.line.take() {
                Some(line) => line,
                None => Line::open(KEEP_WORKER, stdout, stderr)?,
            };
            let reply = line.ask(order, &mut unwanted).await;
            if let Ok(Some(Reply::Served(report))) = reply {
                self.line = Some(line);
                return Ok(Served::Yes(Some(report)));
            }
            line.close().await?;
            match reply {
                Ok(Some(Reply::Served(report) | Reply::ServedLast(report))) => {
                    return Ok(Served::Yes(Some(report)));
                }
                Ok(None) => return Ok(Served::Yes(None)),
                _ if is_new => return Ok(Served::No),
                _ => tracing::debug!("Replacing a warm worker"),
            }
        }
    }
}

/// The workers that wait for a request, the one that has waited longest first.
#[derive(Default)]
pub(crate) struct Idle {
    workers: Mutex<Vec<(Worker, Instant)>>,
    has_reaper: AtomicBool,
}

impl Idle {
    /// A worker for an observed process, unless that must run cold.
    pub fn take(&self, job: &Job, slot: usize, can_mount: bool) -> Result<Option<Worker>> {
        let Job {
            process, settings, ..
        } = job;
        if process.warm_worker.is_empty()
            || !settings.has_warm_workers
            || process.confinement.is_some()
            || settings.keep_sandboxes != KeepSandboxes::Never
            || process.argv.iter().any(|it| is_escaped(it))
        {
            return Ok(None);
        }
        let identity = identity(job, slot, can_mount);
        while let Some(mut worker) = self.remove(identity) {
            if worker.line.as_mut().is_some_and(Line::is_open) && worker.site.is_vacant() {
                return Ok(Some(worker));
            }
        }
        Ok(Some(Worker {
            identity,
            line: None,
            site: Site::make(settings)?,
        }))
    }

    fn remove(&self, identity: Fingerprint) -> Option<Worker> {
        let mut workers = self.workers.lock();
        let place = workers
            .iter()
            .rposition(|(it, _)| it.identity == identity)?;
        Some(workers.remove(place).0)
    }

    /// Keeps a worker that can serve again.
    pub fn put_back(self: &Arc<Self>, worker: Worker, parallelism: usize) {
        if worker.line.is_none() {
            return;
        }
        let mut workers = self.workers.lock();
        workers.push((worker, Instant::now()));
        let too_many = workers
            .len()
            .saturating_sub(parallelism.saturating_mul(2).saturating_add(SPARE));
        workers.drain(..too_many);

        if !self.has_reaper.swap(true, SeqCst) {
            #[expect(
                clippy::disallowed_methods,
                reason = "it must not keep this command's subscriber"
            )]
            tokio::spawn(end_the_forgotten(Arc::downgrade(self)));
        }
    }
}

async fn end_the_forgotten(idle: Weak<Idle>) {
    while let Some(idle) = idle.upgrade() {
        idle.workers
            .lock()
            .retain(|(_, since)| since.elapsed() < MAX_IDLE);
        drop(idle);
        tokio::time::sleep(IDLE_CHECK_INTERVAL).await;
    }
}

/// All that a fork inherits. Whatever a process may gain counts, until it is listed here.
fn identity(job: &Job, slot: usize, can_mount: bool) -> Fingerprint {
    let Job {
        process,
        settings,
        store,
        ..
    } = job;
    let mut rest = process.request.clone();
    rest.description.clear();
    rest.argv.clear();
    rest.input = None;
    rest.outputs.clear();
    rest.timeout_ms = None;
    rest.cache = Default::default();
    rest.observe = None;
    rest.passing_codes.clear();
    rest.relative_paths = false;
    rest.view.clear();
    rest.ignores_sizes = false;
    rest.streams = false;

    let inherited = process.inherit_env.iter();
    Fingerprint::of(&(
        rest,
        process.view.is_empty(),
        Vec::from_iter(inherited.map(|name| settings.environment.get(name))),
        process.slot_variable.as_ref().map(|_| slot),
        can_mount,
        (&settings.allowance, &settings.cache_namespace),
        [
            &settings.checkout,
            &settings.sandboxes,
            &settings.named_caches,
        ]
        .map(|it| it.as_os_str()),
        store.root().as_os_str(),
    ))
}
