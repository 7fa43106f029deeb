//! Runs a process on this machine.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::task::{self, blocking};
use tenon_store::remove_tree;
use tokio::sync::oneshot;

use crate::follow::following;
use crate::machine::Slot;
use crate::observe::Recording;
use crate::order::{Order, Report};
use crate::sandbox::{Filling, Mounting};
use crate::site::Site;
use crate::spec::without_folder;
use crate::view::{Pool, Shown};
use crate::warm::{Served, Worker};
use crate::{Job, KeepSandboxes, Machine, ProcessResult, Sandbox, written};

/// More than this on standard output or standard error fails the process.
const MAX_STREAM_BYTES: u64 = 256 << 20;

/// How a run on this machine went.
pub(crate) enum Run {
    /// With what it used, if it was observed to its end.
    Ended(Box<ProcessResult>, Option<Recording>),
    /// It was stopped, since it did something that cannot be observed.
    Unobservable,
}

/// How one attempt is set up.
#[derive(Clone, Copy)]
struct Setup {
    filling: Filling,
    observes: bool,
    copies_mounts: bool,
}

/// How one attempt went.
enum Attempt {
    Counts(Run),
    /// It ran in a used folder that turned out not to hold what it should.
    InDamagedFolder,
    WroteInMounts,
}

impl Job {
    /// Runs it unobserved.
    pub(crate) async fn run_on(
        self: &Arc<Self>,
        machine: &Arc<Machine>,
        shown: Option<Shown>,
    ) -> Result<ProcessResult> {
        let setup = Setup {
            filling: shown.map_or(Filling::Input, Filling::View),
            observes: false,
            copies_mounts: self.process.writable_mounts,
        };
        match self.attempt(machine, setup).await? {
            Attempt::Counts(Run::Ended(result, _)) => Ok(*result),
            _ => Err(Diagnostic::bug("a process was observed unasked")),
        }
    }

    pub(crate) async fn observe_on(
        self: &Arc<Self>,
        machine: &Arc<Machine>,
        shown: Option<Shown>,
    ) -> Result<Run> {
        let description = &self.process.description;
        let mut setup = Setup {
            filling: shown.map_or(Filling::Input, Filling::PatchedView),
            observes: true,
            copies_mounts: false,
        };
        loop {
            match self.attempt(machine, setup).await? {
                Attempt::Counts(run) => return Ok(run),
                Attempt::InDamagedFolder => {
                    tracing::debug!("Running again, in a new folder: {description}");
                    setup.filling = shown.map_or(Filling::Input, Filling::View);
                }
                Attempt::WroteInMounts => setup.copies_mounts = true,
            }
        }
    }

    async fn attempt(self: &Arc<Self>, machine: &Arc<Machine>, setup: Setup) -> Result<Attempt> {
        let slot = Slot::take(machine, &self.settings).await;
        let unfinished = self.settings.unfinished.clone().read_owned().await;
        // A task of its own, so that when this future is dropped the process is stopped in order.
        let (_wanted, unwanted) = oneshot::channel::<()>();
        let machine = machine.clone();
        let job = self.clone();
        let task = task::spawn(async move {
            let _unfinished = unfinished;
            job.in_sandbox(&machine, slot, setup, unwanted).await
        });
        task.await.map_err(Diagnostic::bug)?
    }

    async fn in_sandbox(
        self: Arc<Self>,
        machine: &Machine,
        slot: Slot,
        setup: Setup,
        unwanted: oneshot::Receiver<()>,
    ) -> Result<Attempt> {
        let Setup {
            filling,
            observes,
            copies_mounts,
        } = setup;
        let shown = match filling {
            Filling::Input => None,
            Filling::View(shown) | Filling::PatchedView(shown) => Some(shown),
        };
        let running = self.start_with(shown.map(|it| it.view));
        let can_mount = self.process.confinement.is_some()
            || !self.process.mounts.is_empty() && machine.can_mount().await;
        let mounting = match (copies_mounts, can_mount) {
            (true, _) => Mounting::Copied,
            (false, true) => Mounting::ReadOnly,
            (false, false) => Mounting::Linked,
        };
        // Only a tracer can tell what a worker has loaded.
        let mut worker = match observes && !copies_mounts {
            true => machine.warm_workers.take(&self, slot.number, can_mount)?,
            false => None,
        };
        let job = self.clone();
        let known_site = worker.as_ref().map(|it| it.site.clone());
        let number = slot.number;
        let (site, sandbox, order) = blocking(move || {
            let Self {
                process,
                store,
                settings,
                ..
            } = &*job;
            let site = known_site.map_or_else(|| Site::make(settings), Ok)?;
            let mut sandbox =
                Sandbox::prepare(site.clone(), process, store, settings, filling, mounting)?;
            let order = job.order(&site, &mut sandbox, number, observes)?;
            Ok((site, sandbox, order))
        })
        .await?;

        let run = carry_out(&order, &site, worker.as_mut(), unwanted);
        let report = match self.process.streams {
            true => {
                site.empty_streams()?;
                following(&site.streams(), &sandbox.root().to_string_lossy(), run).await?
            }
            false => run.await?,
        };
        // A worker holds its slot until it is free again, or the next process would start another.
        let slot = Some(slot).filter(|_| worker.is_some());
        drop(running);

        let job = self.clone();
        let collect = move || job.collect(&site, sandbox, &order, shown, mounting, report);
        let run = blocking(collect).await?;
        if let Some(worker) = worker {
            machine
                .warm_workers
                .put_back(worker, self.settings.parallelism);
        }
        drop(slot);
        Ok(run)
    }

    fn order(
        &self,
        site: &Site,
        sandbox: &mut Sandbox,
        slot: usize,
        observes: bool,
    ) -> Result<Order> {
        let mut variables = None;
        if let Some(name) = &self.process.variables_folder {
            variables = Some((
                name.clone(),
                sandbox.offer_variables(&self.settings.environment)?,
            ));
        }
        let mut launch = sandbox.launch(&self.process, &self.settings.environment);
        launch.env.extend(variables);
        launch.env.extend(
            self.process
                .slot_variable
                .clone()
                .map(|name| (name, slot.to_string())),
        );
        // Whether or not it is observed this time, so that it behaves alike. A confined one has its own.
        if self.process.is_observed()
            && launch.visible.is_none()
            && !launch.env.contains_key("TMPDIR")
        {
            let folder = site.make_temporary_folder()?.to_string_lossy();
            launch.env.insert("TMPDIR".into(), folder.into());
        }
        let timeout = self.process.timeout_ms.map(Duration::from_millis);
        let warm_worker = self.process.warm_worker.iter();
        Ok(Order {
            launch,
            allowance: Some(self.settings.allowance.clone()),
            timeout,
            grace: self.settings.grace,
            abandoned_folders: site.folders(),
            observed: observes.then(|| sandbox.scope(&self.process)),
            max_stream_bytes: Some(MAX_STREAM_BYTES),
            warm_worker: warm_worker
                .map(|it| sandbox.expand(&self.process, it))
                .collect(),
        })
    }

    /// Stores what a process has left, and removes its sandbox.
    fn collect(
        &self,
        site: &Site,
        mut sandbox: Sandbox,
        order: &Order,
        shown: Option<Shown>,
        mounting: Mounting,
        report: Option<Report>,
    ) -> Result<Attempt> {
        let streams = site.streams();
        let Self {
            process,
            store,
            settings,
            ..
        } = self;
        let (exit_code, timed_out, elapsed, mut recording) = match report {
            Some(Report::Ended {
                exit_code,
                timed_out,
                elapsed,
                recording,
            }) => (exit_code, timed_out, elapsed, recording),
            Some(Report::Unobservable) => return Ok(Attempt::Counts(Run::Unobservable)),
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
        if process.variables_folder.is_some() {
            let folder = sandbox.variables_folder();
            // A sandbox may be kept, and the values may be secret.
            remove_tree(&folder).on("remove", &folder)?;
            recording
                .iter_mut()
                .for_each(|it| it.find_variables(&folder));
        }
        let touches = recording.as_ref().map(|it| &it.touches);
        if mounting != Mounting::Copied
            && let Some(path) = touches.and_then(|it| written::in_mounts(process, it))
        {
            let description = &process.description;
            tracing::debug!("Running again, with copies, to write `{path}`: {description}");
            return Ok(Attempt::WroteInMounts);
        }
        let start = shown.map(|it| it.whole).or(process.input);
        let writes = written::capture(process, store, sandbox.root(), start, touches)?;

        let mut left_behind = None;
        if let Some((shown, Recording { touches, .. })) = shown.zip(recording.as_mut()) {
            Shown::complete(process, touches);
            if shown.was_intact(store, sandbox.root(), touches)? {
                left_behind = shown.after(store, touches)?;
            } else if sandbox.is_reused() {
                return Ok(Attempt::InDamagedFolder);
            }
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
            output: store.overlay(sandbox.capture_outputs(process, store)?, writes)?,
            elapsed_ms: elapsed.as_millis() as u64,
            command_id: settings.command_id.clone(),
            missed: Vec::new(),
            unlisted: Vec::new(),
        };
        if settings.keep_sandboxes == KeepSandboxes::Always
            || settings.keep_sandboxes == KeepSandboxes::OnFailure && exit_code != 0
        {
            sandbox.keep(process, &order.launch)?;
        } else if let Some(tree) = left_behind {
            Pool::open(process, store, settings)?.keep(sandbox.root(), tree);
        }
        Ok(Attempt::Counts(Run::Ended(Box::new(result), recording)))
    }
}

/// In a fork of the worker, if there is one and it serves, or else cold.
async fn carry_out(
    order: &Order,
    site: &Site,
    worker: Option<&mut Worker>,
    unwanted: oneshot::Receiver<()>,
) -> Result<Option<Report>> {
    let mut unwanted = unwanted.map(drop);
    if let Some(worker) = worker {
        match worker.serve(order, &mut unwanted).await? {
            Served::Yes(report) => return Ok(report),
            Served::No => tracing::debug!("Running cold, since the warm worker ended"),
        }
    }
    let [stdout, stderr] = site.empty_streams()?;
    order.carry_out(stdout, stderr, unwanted).await
}
