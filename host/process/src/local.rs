//! Runs a process on this machine.

use std::fs::File;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::task::{self, blocking};
use tokio::sync::oneshot;

use crate::machine::Slot;
use crate::observe::Recording;
use crate::spec::without_folder;
use crate::supervisor::{Order, Report};
use crate::{Job, KeepSandboxes, Machine, ProcessResult, Sandbox};

/// More than this on standard output or standard error fails the process.
const MAX_STREAM_BYTES: u64 = 256 << 20;

/// How a run on this machine went.
pub(crate) enum Run {
    /// With what it took from the machine, if it was observed to its end.
    Ended(Box<ProcessResult>, Option<Recording>),
    /// It was stopped, since it did something that cannot be observed.
    Unobservable,
}

impl Job {
    pub(crate) async fn run_on(self: &Arc<Self>, machine: &Arc<Machine>) -> Result<ProcessResult> {
        match self.attempt(machine, false).await? {
            Run::Ended(result, _) => Ok(*result),
            Run::Unobservable => Err(Diagnostic::bug("a process was observed unasked")),
        }
    }

    pub(crate) async fn attempt(
        self: &Arc<Self>,
        machine: &Arc<Machine>,
        observes: bool,
    ) -> Result<Run> {
        let slot = Slot::take(machine, &self.settings).await;
        let unfinished = self.settings.unfinished.clone().read_owned().await;
        // A task of its own, so that when this future is dropped the process is stopped in order.
        let (_wanted, unwanted) = oneshot::channel::<()>();
        let machine = machine.clone();
        let job = self.clone();
        let task = task::spawn(async move {
            let _unfinished = unfinished;
            job.in_sandbox(&machine, slot, observes, unwanted).await
        });
        task.await.map_err(Diagnostic::bug)?
    }

    async fn in_sandbox(
        self: Arc<Self>,
        machine: &Machine,
        slot: Slot,
        observes: bool,
        unwanted: oneshot::Receiver<()>,
    ) -> Result<Run> {
        let running = self.start();
        let can_mount = self.process.confinement.is_some()
            || !self.process.mounts.is_empty() && machine.can_mount().await;
        let job = self.clone();
        let mut sandbox =
            blocking(move || Sandbox::prepare(&job.process, &job.store, &job.settings, can_mount))
                .await?;

        let mut launch = sandbox.launch(&self.process, &self.settings.environment);
        launch.env.extend(
            self.process
                .slot_variable
                .clone()
                .map(|name| (name, slot.number.to_string())),
        );
        // Whether or not it is observed this time, so that it behaves alike. A confined one has its own.
        if self.process.observe && launch.view.is_none() && !launch.env.contains_key("TMPDIR") {
            let folder = sandbox.make_temporary_folder()?.to_string_lossy();
            launch.env.insert("TMPDIR".into(), folder.into());
        }
        let timeout = self.process.timeout_ms.map(Duration::from_millis);
        let order = Order {
            launch,
            timeout,
            grace: self.settings.grace,
            abandoned_folders: sandbox.folders(),
            observed: observes.then(|| sandbox.scope(&self.process)),
            max_stream_bytes: Some(MAX_STREAM_BYTES),
        };
        // Files rather than pipes, which a stray descendant could hold open.
        let streams = ["stdout", "stderr"].map(|name| sandbox.folder().join(name));
        let create = |path| File::create(path).on("create", path).map(Stdio::from);
        let report = order
            .carry_out(create(&streams[0])?, create(&streams[1])?, async {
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
            let (exit_code, timed_out, elapsed, recording) = match report {
                Some(Report::Ended {
                    exit_code,
                    timed_out,
                    elapsed,
                    recording,
                }) => (exit_code, timed_out, elapsed, recording),
                Some(Report::Unobservable) => return Ok(Run::Unobservable),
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
                missed: Vec::new(),
                unlisted: Vec::new(),
            };
            if settings.keep_sandboxes == KeepSandboxes::Always
                || settings.keep_sandboxes == KeepSandboxes::OnFailure && exit_code != 0
            {
                sandbox.keep(process, &order.launch)?;
            }
            Ok(Run::Ended(Box::new(result), recording))
        })
        .await
    }
}
