//! Runs goals, and does what only a goal may ask of the host.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use futures::FutureExt;
use futures::future::BoxFuture;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tenon_diagnostic::{Diagnostic, IoContext, Result, log};
use tenon_engine::{Context, task};
use tenon_process::KeepSandboxes;
use tenon_runtime::{AttachedProcess, Effects, Goal, after_goals, run_after_goals, run_goal};
use tenon_targets::{BUILD_PATTERNS, changed_files};
use tenon_workspace::{Surroundings, WriteRequest, write_report};
use tokio::sync::OnceCell;
use tracing::{Instrument, info_span};

use crate::Run;
use crate::options::LOOPS;
use crate::run::Parts;
use crate::write_lock::turn_to_write;

/// The span in which a goal runs. Its field `description` is the goal's name.
pub const GOAL_SPAN: &str = "goal";

/// The event by which a goal says how far it is. Its fields are `done` and `total`.
pub const PROGRESS: &str = "progress";

/// Each attempt at a goal finds at least one more file of the store that has to be made again.
const MAX_ATTEMPTS: usize = 200;

/// Of those, how many may find a file that an earlier one had found.
const MAX_VAIN_ATTEMPTS: usize = 8;

impl Run {
    /// Runs the goals in order until one fails, and returns the exit code.
    pub async fn goals(self: &Arc<Self>) -> Result<i32> {
        let Parts {
            setup,
            options,
            user,
            ..
        } = &self.parts;
        for name in &options.command_line.goals {
            user.consent().await;
            let span = info_span!(GOAL_SPAN, description = name);
            let exit_code = self.goal(&setup.goals[name]).instrument(span).await?;
            if exit_code != 0 {
                return Ok(exit_code);
            }
        }
        run_after_goals(setup, options, GoalEffects::new(self, "", false)).await?;
        Ok(0)
    }

    async fn goal(self: &Arc<Self>, goal: &Goal) -> Result<i32> {
        let Parts {
            options,
            store,
            workspace,
            ..
        } = &self.parts;
        let path = goal.output_path(options)?;

        let (mut attempts, mut found) = (1, std::collections::BTreeSet::new());
        let (effects, exit_code) = loop {
            let effects = GoalEffects::new(self, &goal.name, path.is_some());
            let losses = store.losses();
            // Work that the last attempt left running may have counted a loss just before this one.
            let is_late_loss = |error: &Diagnostic| {
                attempts > 1 && error.message.contains(&*store.root().to_string_lossy())
            };
            match run_goal(goal, effects.clone()).await {
                Err(error)
                    if (store.losses() > losses || is_late_loss(&error))
                        && attempts < MAX_ATTEMPTS.min(found.len() + MAX_VAIN_ATTEMPTS)
                        && !effects.was_seen.load(Relaxed) =>
                {
                    let warning = Diagnostic::environment(
                        "a cached file was gone or damaged, so the goal starts again",
                    );
                    log::warning(&warning.context(&error.message));
                    found.insert(error.message.clone());
                    self.after_writing()?;
                }
                exit_code => break (effects, exit_code?),
            }
            attempts += 1;
        };

        if let Some((path, captured)) = path.zip(effects.captured.as_ref()) {
            write_report(options, &workspace.root().join(&path), &captured.lock())
                .on("write", path)?;
        }
        Ok(exit_code)
    }
}

struct GoalEffects {
    run: Arc<Run>,
    goal: String,
    /// What is printed, if it goes to a file.
    captured: Option<Mutex<Vec<u8>>>,
    /// Whether it has printed data or run a program for the user, which must not happen twice.
    was_seen: AtomicBool,
    /// Found once, since each write of the goal would have them sought again.
    changed: OnceCell<Option<Vec<String>>>,
}

impl GoalEffects {
    fn new(run: &Arc<Run>, goal: &str, captures: bool) -> Arc<Self> {
        Arc::new(Self {
            run: run.clone(),
            goal: goal.into(),
            captured: captures.then(Mutex::default),
            was_seen: AtomicBool::new(false),
            changed: OnceCell::new(),
        })
    }

    /// Whether nothing is left to do after this goal.
    fn is_last(&self) -> Result<bool> {
        let Parts { setup, options, .. } = &self.run.parts;
        Ok(options.command_line.goals.last() == Some(&self.goal)
            && setup.goals[&self.goal].then.is_none()
            && !options.get(LOOPS)?
            && after_goals(setup, options)?.is_empty())
    }
}

impl Effects for GoalEffects {
    fn context(&self) -> Context {
        self.run.context()
    }

    fn command(&self) -> BoxFuture<'_, Result<Value>> {
        let Parts {
            executor,
            specs,
            options,
            user,
            ..
        } = &self.run.parts;
        Box::pin(async move {
            let find = || async { changed_files(&self.context()).await };
            let changed = self.changed.get_or_try_init(find).await?;
            Ok(json!({
                "id": executor.settings.command_id,
                "goal": self.goal,
                "specs": specs,
                "typed_specs": options.command_line.specs,
                "directory": self.run.parts.directory,
                "changed": changed,
                "passthrough": options.command_line.passthrough,
                "colors": user.sees_colors(),
                "interactive": user.is_interactive(),
                "missing_backends": self.run.parts.setup.missing_backends,
                "interrupted": user.has_interrupted(),
            }))
        })
    }

    fn print(&self, data: Vec<u8>) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let Some(captured) = &self.captured else {
                self.was_seen.store(true, Relaxed);
                return self.run.parts.user.print(data).await;
            };
            captured.lock().extend(data);
            Ok(())
        })
    }

    fn report(&self, text: Vec<u8>) {
        self.run.parts.user.report(text);
    }

    fn progress(&self, done: u32, total: u32) {
        tracing::info!(name: PROGRESS, done, total);
    }

    fn write(&self, request: WriteRequest) -> BoxFuture<'_, Result<Vec<String>>> {
        Box::pin(async move {
            if self.run.parts.workspace.is_written(&request) {
                // Another command may have written it since this one began.
                self.run.after_writing()?;
                return Ok(Vec::new());
            }
            let turn = turn_to_write(&self.run.parts.options).await?;
            let workspace = self.run.parts.workspace.clone();
            let store = self.run.parts.store.clone();
            let options = self.run.parts.options.clone();

            let skipped = task::blocking(move || {
                let _turn = turn;
                let surroundings = Surroundings {
                    options: &options,
                    build_patterns: options.get(BUILD_PATTERNS)?,
                };
                workspace.write(&store, &request, &surroundings)
            })
            .await;
            self.run.after_writing()?;
            skipped
        })
    }

    fn run_attached(&self, attached: AttachedProcess) -> BoxFuture<'_, Result<i32>> {
        Box::pin(async move {
            let Parts {
                executor,
                options,
                store,
                user,
                workspace,
                ..
            } = &self.run.parts;
            if self.run.successor.lock().is_some() {
                return Err(Diagnostic::input(format!(
                    "the goal `{}` ran a program after one that `replaces` Tenon",
                    self.goal
                )));
            }
            let process = &attached.process;
            let mut sandbox = executor.prepare_attached(&self.context(), process).await?;

            let mut launch = sandbox.launch(process, &options.environment);
            if attached.in_workspace {
                launch.cwd = workspace.root().join(&process.cwd);
                launch
                    .visible
                    .iter_mut()
                    .for_each(|visible| visible.open_checkout(workspace.root()));
            }
            if executor.settings.keep_sandboxes == KeepSandboxes::Always {
                sandbox.keep(process, &launch)?;
            }
            if attached.whole_env {
                let own = std::mem::replace(&mut launch.env, (*options.environment).clone());
                launch.env.extend(own);
            }
            self.was_seen.store(true, Relaxed);
            if attached.replaces && launch.visible.is_none() && self.is_last()? {
                user.consent().await;
                *self.run.successor.lock() = Some((sandbox, launch));
                return Ok(0);
            }
            let stop = if attached.restartable {
                let grace = executor.settings.grace;
                self.run.inputs_changed().map(move |()| grace).boxed()
            } else {
                std::future::pending().boxed()
            };

            // A server may run for days, and its sandbox needs nothing more of the store.
            self.run.lease.lock().take();
            let exit_code = user.run_attached(launch, stop).await;
            *self.run.lease.lock() = Some(store.lease());
            self.run.after_writing()?;
            exit_code
        })
    }
}
