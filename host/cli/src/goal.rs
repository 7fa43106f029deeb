//! One run of a command's goals, and what the host does on a goal's behalf.

use std::fs::{File, TryLockError};
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use futures::future::BoxFuture;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::{Context, DEFAULT_FAN_OUT, Services, Session};
use tenon_options::{GLOBAL, Options};
use tenon_process::{Executor, KeepSandboxes, Settings};
use tenon_runtime::{AttachedProcess, Effects, Goal, run_after_goals, run_goal};
use tenon_store::{Lease, Store};
use tenon_targets::CommandSpecs;
use tenon_workspace::{Workspace, WriteRequest};

use crate::command::seconds;
use crate::host::refresh;
use crate::invocation::Invocation;
use crate::monitor::Monitor;
use crate::state_folder;
use crate::terminal::Terminal;

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// Each attempt at a goal finds at least one more file of the store that has to be made again.
const MAX_ATTEMPTS: u32 = 8;
const WRITE_TIMEOUT_OPTION: &str = "pantsd_timeout_when_multiple_invocations";

pub struct Run {
    pub services: Services,
    monitor: Arc<Monitor>,
    terminal: Arc<Terminal>,
    options: Arc<Options>,
    workspace: Arc<Workspace>,
    context: Mutex<Context>,
    lease: Mutex<Option<Lease>>,
}

impl Drop for Run {
    fn drop(&mut self) {
        self.monitor.session.lock().take();
    }
}

impl Run {
    pub fn new(services: Services, monitor: Arc<Monitor>, terminal: Arc<Terminal>) -> Arc<Self> {
        let (options, workspace) = (services.shared::<Options>(), services.shared::<Workspace>());
        let context = Mutex::new(open_session(&workspace, &services, &monitor));
        let lease = Mutex::new(Some(services.shared::<Store>().lease()));
        Arc::new(Self {
            lease,
            services,
            monitor,
            terminal,
            options,
            workspace,
            context,
        })
    }

    /// Lets later reads see what has just been written.
    fn after_writing(&self) -> Result<()> {
        refresh(&self.workspace, &self.options)?;
        *self.context.lock() = open_session(&self.workspace, &self.services, &self.monitor);
        Ok(())
    }

    pub async fn goal(self: &Arc<Self>, goal: &Goal) -> Result<i32> {
        let path = if goal.output_file {
            self.options
                .get::<Option<String>>(&goal.name, "output_file")?
        } else {
            None
        };
        let board = self.monitor.console.board();
        board.set_goal(&goal.name);
        let (store, mut attempts) = (self.services.shared::<Store>(), 1);
        let (effects, exit_code) = loop {
            let (effects, losses) = (
                GoalEffects::new(self, &goal.name, path.is_some()),
                store.losses(),
            );
            match run_goal(goal, effects.clone()).await {
                Err(error)
                    if store.losses() > losses
                        && attempts < MAX_ATTEMPTS
                        && !effects.was_seen.load(Relaxed) =>
                {
                    let warning = Diagnostic::environment(
                        "a cached file was gone or damaged, so the goal starts again",
                    );
                    self.monitor.console.warn(&warning.context(&error.message));
                    self.after_writing()?;
                }
                exit_code => break (effects, exit_code?),
            }
            attempts += 1;
        };
        if let Some((path, captured)) = path.zip(effects.captured.as_ref()) {
            let file = self.workspace.root().join(&path);
            std::fs::create_dir_all(file.parent().unwrap_or(&file))
                .and_then(|()| File::create(&file)?.write_all(&captured.lock()))
                .on("write", path)?;
        }
        Ok(exit_code)
    }

    pub async fn after_goals(self: &Arc<Self>) -> Result<()> {
        run_after_goals(GoalEffects::new(self, "", false)).await
    }

    /// Lets go of the stores, and says what the run did, as far as the user asked.
    pub async fn finish(&self, invocation: &Invocation) -> Result<()> {
        let (settings, store) = (
            self.services.shared::<Settings>(),
            self.services.shared::<Store>(),
        );
        if let Some(remote) = &settings.remote {
            remote
                .finish(seconds(&self.options, "session_end_tasks_timeout")?)
                .await;
        }
        let (console, counts) = (&self.monitor.console, self.monitor.counts.lock());
        counts
            .remembered()
            .for_each(|action| store.mark_action_used(action));
        self.lease.lock().take();
        let summary = counts.summary(settings.remote.is_some());
        if self.options.get("stats", "log")? {
            console.report(format!("{}{summary}\n", counts.table()));
        } else if console.board().has_counts() {
            console.info(summary);
        }
        match (
            &self.monitor.trace,
            self.options.get::<Option<String>>(GLOBAL, "trace")?,
        ) {
            (Some(trace), Some(path)) => trace.write(&invocation.cwd.join(path)),
            _ => Ok(()),
        }
    }

    pub fn repeats_after(&self, runs: i64) -> bool {
        let most = self
            .options
            .get::<Option<i64>>(GLOBAL, "loop_max")
            .ok()
            .flatten();
        self.monitor.footprint.is_some() && most.is_none_or(|most| runs < most)
    }

    /// Under `--loop`, waits until something that the run has read is different.
    pub async fn inputs_changed(&self) {
        let Some(footprint) = &self.monitor.footprint else {
            return std::future::pending().await;
        };
        let mut checked_at = None;
        loop {
            let _ = refresh(&self.workspace, &self.options);
            if checked_at != Some(self.workspace.revision()) {
                checked_at = Some(self.workspace.revision());
                let quiet =
                    Session::new(self.workspace.engine(), self.services.clone(), Arc::new(()));
                if footprint.has_changed(&quiet.context()).await {
                    // An editor or git often writes several files in a row.
                    return tokio::time::sleep(POLL_INTERVAL / 2).await;
                }
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    /// Waits until no other command, with or without a daemon, is writing to the checkout.
    async fn turn_to_write(&self) -> Result<File> {
        let lock = state_folder::open_for_append(self.workspace.root(), "write.lock")?;
        let (patience, started, mut told) = (
            self.options.get::<f64>(GLOBAL, WRITE_TIMEOUT_OPTION)?,
            Instant::now(),
            0,
        );
        while let Err(TryLockError::WouldBlock) = lock.try_lock() {
            let waited = started.elapsed();
            if patience >= 0.0 && waited.as_secs_f64() >= patience {
                let error = Diagnostic::environment(format!(
                    "gave up after {patience} seconds, since another command is writing to the repository"
                ));
                return Err(error.hint("`--pantsd-timeout-when-multiple-invocations` sets the wait, and -1 waits for ever"));
            }
            if waited.as_secs() > told {
                told = waited.as_secs();
                self.monitor.console.report(format!(
                    "Waiting for another command to finish writing to the repository ({told}s)\n"
                ));
            }
            tokio::time::sleep(POLL_INTERVAL / 5).await;
        }
        Ok(lock)
    }
}

fn open_session(workspace: &Workspace, services: &Services, monitor: &Arc<Monitor>) -> Context {
    let on_workers = services
        .shared::<Settings>()
        .remote
        .as_ref()
        .map_or(0, |remote| remote.parallelism());
    let engine = workspace
        .engine()
        .clone()
        .with_fan_out(on_workers.max(DEFAULT_FAN_OUT));
    let session = Session::new(&engine, services.clone(), monitor.clone());
    monitor.session.lock().insert(session).context()
}

struct GoalEffects {
    run: Arc<Run>,
    goal: String,
    /// What is printed, if it goes to a file.
    captured: Option<Mutex<Vec<u8>>>,
    /// Whether it has printed data or run a program for the user, which must not happen twice.
    was_seen: AtomicBool,
}

impl GoalEffects {
    fn new(run: &Arc<Run>, goal: &str, captures: bool) -> Arc<Self> {
        let captured = captures.then(Mutex::default);
        Arc::new(Self {
            run: run.clone(),
            goal: goal.into(),
            captured,
            was_seen: AtomicBool::new(false),
        })
    }
}

impl Effects for GoalEffects {
    fn context(&self) -> Context {
        self.run.context.lock().clone()
    }

    fn command(&self) -> Value {
        let (cx, console) = (self.context(), &self.run.monitor.console);
        json!({
            "id": cx.service::<Settings>().command_id,
            "goal": self.goal,
            "specs": cx.service::<CommandSpecs>().0,
            "passthrough": self.run.options.command_line.passthrough,
            "colors": console.colors(),
            "interactive": console.is_interactive(),
        })
    }

    fn print(&self, data: Vec<u8>) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let Some(captured) = &self.captured else {
                self.was_seen.store(true, Relaxed);
                return self.run.monitor.console.print(data).await;
            };
            captured.lock().extend(data);
            Ok(())
        })
    }

    fn report(&self, text: Vec<u8>) {
        self.run.monitor.console.report(text);
    }

    fn progress(&self, done: u32, total: u32) {
        self.run.monitor.console.board().set_counts(done, total);
    }

    fn write(&self, request: WriteRequest) -> BoxFuture<'_, Result<Vec<String>>> {
        Box::pin(async move {
            let (turn, workspace, store) = (
                self.run.turn_to_write().await?,
                self.run.workspace.clone(),
                self.run.services.shared::<Store>(),
            );
            let write = move || {
                let _turn = turn;
                workspace.write(&store, &request)
            };
            let skipped = tokio::task::spawn_blocking(write)
                .await
                .map_err(Diagnostic::bug)?;
            self.run.after_writing()?;
            skipped
        })
    }

    fn run_attached(&self, attached: AttachedProcess) -> BoxFuture<'_, Result<i32>> {
        Box::pin(async move {
            let (cx, run, process) = (self.context(), &self.run, &attached.process);
            let mut sandbox = cx
                .service::<Executor>()
                .prepare_attached(&cx, process)
                .await?;
            let mut launch = sandbox.launch(process, &run.options.environment);
            if attached.in_workspace {
                launch.cwd = run.workspace.root().join(&process.cwd);
                launch
                    .view
                    .iter_mut()
                    .for_each(|view| view.open_checkout(run.workspace.root()));
            }
            let settings = cx.service::<Settings>();
            if settings.keep_sandboxes == KeepSandboxes::Always {
                settings
                    .observer
                    .kept_sandbox(process, &sandbox.keep(process, &launch)?);
            }
            if attached.whole_env {
                launch.env = run
                    .options
                    .environment
                    .iter()
                    .map(|(name, value)| (name.clone(), value.clone()))
                    .chain(launch.env)
                    .collect();
            }
            let stop = async {
                if attached.restartable {
                    run.inputs_changed().await
                } else {
                    std::future::pending().await
                }
            };
            self.was_seen.store(true, Relaxed);
            run.monitor.console.pause(true).await;
            // A server may run for days, and its sandbox needs nothing more of the store.
            run.lease.lock().take();
            let exit_code = run.terminal.run(launch, stop).await;
            *run.lease.lock() = Some(cx.service::<Store>().lease());
            run.monitor.console.pause(false).await;
            run.after_writing()?;
            exit_code
        })
    }
}
