//! Runs one command line, in the daemon or in the client's own process.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Fingerprint, Footprint, Query, Services};
use tenon_options::{CommandLine, GLOBAL, Options};
use tenon_process::{Executor, KeepSandboxes, Remote, Settings};
use tenon_runtime::{HookRunner, Limits, Log, SavedValues, Setup};
use tenon_store::{HashFunction, Store};
use tenon_targets::{CommandSpecs, Declared, Registry, Rules, TargetDirectories};
use tenon_workspace::{FileState, Listing, Workspace};
use tokio::sync::{RwLock, Semaphore};

use crate::console::Console;
use crate::explain::History;
use crate::goal::Run;
use crate::host::Host;
use crate::invocation::Invocation;
use crate::monitor::Monitor;
use crate::plugins::{Pins, Plugins};
use crate::terminal::Terminal;
use crate::trace::Trace;
use crate::{builtin, cache, compat, daemon, saved_values};

pub struct Command<'a> {
    pub host: &'a Host,
    pub invocation: Invocation,
    pub console: Console,
    terminal: Arc<Terminal>,
    /// Held by each of the command's processes.
    unfinished: Arc<RwLock<()>>,
}

/// What a command knows once its backends are switched on.
pub struct Loaded {
    pub plugins: Plugins,
    pub setup: Arc<Setup>,
    pub options: Arc<Options>,
}

impl Loaded {
    /// What runs next, if the command sets a repository up.
    fn follow_up(&self) -> Option<&Vec<String>> {
        self.setup
            .goals
            .get(self.options.command_line.goals.last()?)?
            .then
            .as_ref()
    }
}

/// Returns the exit code, after all output is written and all processes are gone.
pub async fn run(host: &Host, invocation: Invocation, console: Console, terminal: Terminal) -> i32 {
    let command = Command {
        host,
        invocation,
        console,
        terminal: Arc::new(terminal),
        unfinished: Arc::default(),
    };
    let exit_code = tokio::select! {
        exit_code = command.repeat() => exit_code,
        exit_code = command.terminal.cancelled() => exit_code,
    };
    command.console.board().set_goal("");
    drop(command.unfinished.write().await);
    command.console.close().await;
    exit_code
}

impl Command<'_> {
    async fn repeat(&self) -> i32 {
        let mut runs = 0;
        loop {
            runs += 1;
            let mut started = None;
            let exit_code = self.once(&mut started).await.unwrap_or_else(|error| {
                self.console.error(&error);
                1
            });
            self.console.board().set_goal("");
            let Some(run) = started.filter(|run| run.repeats_after(runs)) else {
                return exit_code;
            };
            self.host.collect();
            self.console.info("Waiting for a change. Ctrl-C stops.");
            run.inputs_changed().await;
        }
    }

    async fn once(&self, started: &mut Option<Arc<Run>>) -> Result<i32> {
        let loaded = self.load().await?;
        if let Some(exit_code) = builtin::run(self, &loaded).await? {
            return Ok(exit_code);
        }
        self.check(&loaded)?;
        let run = started.insert(self.start(&loaded).await?);
        let mut exit_code = Ok(0);
        for name in &loaded.options.command_line.goals {
            exit_code = run.goal(&loaded.setup.goals[name]).await;
            if !matches!(exit_code, Ok(0)) {
                break;
            }
        }
        if matches!(exit_code, Ok(0)) {
            exit_code = run.after_goals().await.map(|()| 0);
        }
        run.finish(&self.invocation).await?;
        match (exit_code, loaded.follow_up()) {
            (Ok(0), Some(args)) => {
                let invocation = Invocation {
                    args: args.clone(),
                    in_repository: true,
                    ..self.invocation.clone()
                };
                let (console, terminal, unfinished) = (
                    self.console.clone(),
                    self.terminal.clone(),
                    self.unfinished.clone(),
                );
                Box::pin(
                    Command {
                        host: self.host,
                        invocation,
                        console,
                        terminal,
                        unfinished,
                    }
                    .once(&mut None),
                )
                .await
            }
            (exit_code, _) => exit_code,
        }
    }

    async fn load(&self) -> Result<Loaded> {
        let (mut options, args) = self.invocation.bootstrap()?;
        self.console.configure(&self.invocation, &options)?;
        let plugins = self
            .host
            .catalog
            .load(
                &self.invocation,
                &options,
                &Pins::read(&self.invocation.root)?.all,
            )
            .await?;
        let setup = self
            .host
            .setup(&plugins, options.get(GLOBAL, "backend_packages")?)?;
        options.schema = setup.schema.clone();
        let goal_named = |word: &str| {
            builtin::is_goal(word)
                .then(|| word.to_owned())
                .or_else(|| Some(setup.goal_named(word)?.name.clone()))
        };
        options.command_line = CommandLine::parse(&args, &setup.schema, goal_named);
        Ok(Loaded {
            plugins,
            setup,
            options: Arc::new(options),
        })
    }

    fn check(&self, loaded: &Loaded) -> Result<()> {
        if loaded.follow_up().is_none() {
            self.invocation.require_repository()?;
        }
        let Loaded { setup, options, .. } = loaded;
        let is_word = |spec: &&String| {
            !spec.contains(['/', '.', ':', '*', '#'])
                && !self
                    .invocation
                    .cwd
                    .join(spec.trim_start_matches('-'))
                    .exists()
        };
        if let Some(word) = options.command_line.specs.iter().find(is_word) {
            let error = Diagnostic::input(format!("`{word}` is not a goal, a file or a directory"));
            let goals = setup
                .goals
                .keys()
                .map(String::as_str)
                .chain(builtin::GOALS.iter().map(|(name, _)| *name));
            return Err(match setup.registry.available.get(word) {
                Some(backend) => {
                    error.hint(format!("add `{backend}` to `[GLOBAL].backend_packages`"))
                }
                None => error
                    .suggest(word, goals)
                    .hint("`tenon help goals` lists the goals"),
            });
        }
        options.check()?;
        if options.command_line.goals.is_empty() {
            return Err(
                Diagnostic::input("no goal was given").hint("`tenon help goals` lists the goals")
            );
        }
        compat::check(loaded, &self.console)
    }

    /// Gathers the services for one run of the goals.
    pub async fn start(&self, Loaded { setup, options, .. }: &Loaded) -> Result<Arc<Run>> {
        static RUNS: AtomicU64 = AtomicU64::new(0);
        let id = (
            std::process::id(),
            SystemTime::now(),
            RUNS.fetch_add(1, Ordering::Relaxed),
        );
        let (id, console) = (Fingerprint::of(&id).to_string(), self.console.clone());
        let remote = Remote::new(options, &id, Box::new(move |warning| console.warn(warning)))?
            .map(Arc::new);
        let folder = cache::store_folder(&self.invocation, options)?;
        let hash = match &remote {
            Some(remote) => remote.hash_function(&folder).await,
            None => HashFunction::Blake3,
        };
        let upstream = remote.as_ref().map(Remote::upstream);
        let store = self
            .host
            .store(folder, hash, upstream, cache::size_limit(options)?)?;
        let workspace = self.host.workspace(&store, options)?;
        let inputs = vec![
            FileState::NAME,
            Listing::NAME,
            Declared::NAME,
            TargetDirectories::NAME,
        ];
        let monitor = Arc::new(Monitor {
            console: self.console.clone(),
            command_line: self.invocation.shown(),
            history: Arc::new(History::new(store.clone(), options.clone())),
            explains: options.get(GLOBAL, "explain")?,
            trace: options
                .get::<Option<String>>(GLOBAL, "trace")?
                .map(|_| Arc::new(Trace::new())),
            footprint: options
                .get::<bool>(GLOBAL, "loop")?
                .then(|| Footprint::new(inputs)),
            counts: Default::default(),
            session: Default::default(),
        });
        self.host.track(&monitor);
        let limits = Limits {
            memory_bytes: (positive(options, "plugin_memory_limit")?.unwrap_or(1))
                .saturating_mul(1 << 20),
            compute: seconds(options, "plugin_time_limit")?,
            fresh_instances: options.get(GLOBAL, "plugin_fresh_instances")?,
        };
        let console = self.console.clone();
        let log = move |plugin: &str, level: &str, message: &str| match level {
            "debug" => console.debug(format!("{plugin}: {message}")),
            _ => console.info(format!("{plugin}: {message}")),
        };
        let services = Services::default()
            .with::<Options>(options.clone())
            .with::<Setup>(setup.clone())
            .with::<Registry>(setup.registry.clone())
            .with::<Workspace>(workspace)
            .with::<Store>(store)
            .with::<Executor>(self.host.executor.clone())
            .with::<Settings>(self.process_settings(options, id, remote, monitor.clone())?)
            .with::<Rules>(Rules(Arc::new(HookRunner)))
            .with::<CommandSpecs>(CommandSpecs(self.invocation.specs(options)?))
            .with::<SavedValues>(SavedValues {
                load: saved_values::load,
                save: saved_values::save,
            })
            .with::<Limits>(limits)
            .with::<Log>(Log(Box::new(log)));
        Ok(Run::new(services, monitor, self.terminal.clone()))
    }

    fn process_settings(
        &self,
        options: &Options,
        command_id: String,
        remote: Option<Arc<Remote>>,
        monitor: Arc<Monitor>,
    ) -> Result<Settings> {
        let invocation = &self.invocation;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let parallelism =
            positive(options, "process_execution_local_parallelism")?.unwrap_or(cores);
        let temporary = invocation
            .cwd
            .join(invocation.variable("TMPDIR").unwrap_or("/tmp"));
        Ok(Settings {
            command_id,
            remote,
            sandboxes: invocation
                .folder_option(options, "local_execution_root_dir")?
                .unwrap_or(temporary),
            named_caches: cache::named_caches_folder(invocation, options)?,
            private_folders: invocation
                .variable("HOME")
                .map(Into::into)
                .into_iter()
                .chain([invocation.root.clone()])
                .collect(),
            socket_folders: daemon::private_folder()
                .into_iter()
                .chain(["/run".into(), "/var/run".into()])
                .collect(),
            keep_sandboxes: if options.get(GLOBAL, "process_cleanup")? {
                options.get(GLOBAL, "keep_sandboxes")?
            } else {
                KeepSandboxes::Always
            },
            use_local_cache: options.get(GLOBAL, "local_cache")?,
            cache_namespace: options.get(GLOBAL, "process_execution_cache_namespace")?,
            grace: seconds(options, "process_execution_graceful_shutdown_timeout")?,
            slots: Arc::new(Semaphore::new(parallelism.min(Semaphore::MAX_PERMITS))),
            unfinished: self.unfinished.clone(),
            observer: monitor,
        })
    }
}

fn out_of_range(options: &Options, name: &str, range: &str) -> Diagnostic {
    options.blame(
        GLOBAL,
        name,
        Diagnostic::input(format!("`[GLOBAL].{name}` must be {range}")),
    )
}

fn positive(options: &Options, name: &str) -> Result<Option<usize>> {
    let check = |number: i64| {
        usize::try_from(number)
            .ok()
            .filter(|number| *number > 0)
            .ok_or_else(|| out_of_range(options, name, "at least 1"))
    };
    options
        .get::<Option<i64>>(GLOBAL, name)?
        .map(check)
        .transpose()
}

pub fn seconds(options: &Options, name: &str) -> Result<Duration> {
    Duration::try_from_secs_f64(options.get(GLOBAL, name)?)
        .map_err(|_| out_of_range(options, name, "a number of seconds, 0 or more"))
}
