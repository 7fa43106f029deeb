//! Takes one command line from its options to a run of its goals.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;

use tenon_diagnostic::{Diagnostic, IoContext, Result, text};
use tenon_engine::Fingerprint;
use tenon_options::{CONVENTIONS, CommandLine, Conventions, Invocation, Options, TENON_CONFIG};
use tenon_plugins::{Asker, Effort, Pins, Plugins};
use tenon_process::{Allowance, Executor, Remote, Settings};
use tenon_remote::Client;
use tenon_runtime::Setup;
use tenon_store::{HashFunction, Upstream};
use tenon_targets::{SetupFiles, anchor_spec};
use tokio::sync::RwLock;

use crate::claims::Claims;
use crate::environment_files::{BOOTSTRAP_SCRIPT, DOTENV};
use crate::options::{LOOPS, SPEC_FILES};
use crate::run::Parts;
use crate::{Host, Run, User, store_folder, store_limit};

/// One command line, in the daemon or in the client's own process.
#[derive(Clone)]
pub struct Command {
    pub host: Arc<Host>,
    pub invocation: Invocation,
    allowance: Allowance,
    claims: Arc<Claims>,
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
    /// The arguments to run next, if the command sets a repository up.
    fn follow_up(&self) -> Option<&Vec<String>> {
        let last = self.options.command_line.goals.last()?;
        self.setup.goals.get(last)?.then.as_ref()
    }
}

impl Command {
    pub fn new(host: Arc<Host>, invocation: Invocation, allowance: Allowance) -> Self {
        Self {
            host,
            invocation,
            allowance,
            claims: Arc::default(),
            unfinished: Arc::default(),
        }
    }

    /// The host's own options, and the arguments with their aliases replaced.
    pub fn bootstrap(&self) -> Result<(Options, Vec<String>)> {
        self.invocation.bootstrap(&self.host.builtins.schema)
    }

    /// Switches the backends on, and reads the arguments again with their goals and options.
    /// Plugins that do not load are left out, and no goal may run until they are mended.
    pub async fn load(
        &self,
        mut options: Options,
        args: &[String],
        announce: &(dyn Fn(&str) + Sync),
    ) -> Result<Loaded> {
        let pins = Pins::read(&self.invocation.root)?;
        let catalog = &self.host.catalog;
        let asker = Asker {
            invocation: &self.invocation,
            options: &options,
            effort: Effort::Download,
            announce,
        };
        let mut plugins = catalog.load(asker, &pins.all).await?;
        catalog.add_own(asker, &pins, &mut plugins).await?;
        if options.get(LOOPS)? {
            for file in plugins
                .files
                .iter()
                .map(String::as_str)
                .chain([TENON_CONFIG])
            {
                options.files.note(&options.root.join(file));
            }
        }
        let setup = match self.host.setup(&plugins, &plugins.wishes(&options)?) {
            Err(clash) if plugins.has_installed() => {
                plugins.set_aside_installed(clash);
                self.host.setup(&plugins, &plugins.wishes(&options)?)?
            }
            setup => setup?,
        };

        let goal_named = |word: &str| match self.host.builtins.goal(word) {
            Some(_) => Some(word.to_owned()),
            None => Some(setup.goal_named(word)?.name.clone()),
        };
        options.schema = setup.schema.clone();
        options.command_line = CommandLine::parse(args, &setup.schema, goal_named);
        Ok(Loaded {
            plugins,
            setup,
            options: Arc::new(options),
        })
    }

    /// Fails on arguments that cannot be run.
    pub fn check(&self, loaded: &Loaded) -> Result<()> {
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
        // A goal may take a word as a name, and selecting refuses one that is nothing.
        let may_be_name = options.get(CONVENTIONS)? == Conventions::Plain
            && !options.command_line.goals.is_empty();
        let mut words = options.command_line.specs.iter().filter(|_| !may_be_name);
        if let Some(word) = words.find(is_word) {
            let error = Diagnostic::input(format!("`{word}` is not a goal, a file or a directory"));
            let builtin = self.host.builtins.goals.iter().map(|goal| goal.name);
            let goals = setup.goals.keys().map(String::as_str).chain(builtin);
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
        Ok(())
    }

    /// Opens the store, the checkout and the servers, for one run of the goals.
    pub async fn start(&self, loaded: &Loaded, user: Arc<dyn User>) -> Result<Arc<Run>> {
        let Loaded { setup, options, .. } = loaded;
        let id = new_id();
        let remote = Client::new(options, &id)?.map(Arc::new);

        let folder = store_folder(&self.invocation, options)?;
        let hash = match &remote {
            Some(remote) => remote.hash_function(&folder).await,
            None => HashFunction::Blake3,
        };
        let upstream = remote.clone().map(|remote| remote as Arc<dyn Upstream>);
        let store = self
            .host
            .store(folder, hash, upstream, store_limit(options)?)?;

        let executor = Executor::new(
            self.host.machine.clone(),
            store.clone(),
            remote.clone().map(|remote| remote as Arc<dyn Remote>),
            Settings::read(
                &self.invocation,
                options,
                self.allowance.clone(),
                id,
                self.unfinished.clone(),
            )?,
            options.clone(),
        )?;
        let mut setup_files = loaded.plugins.files.clone();
        setup_files.extend([DOTENV, BOOTSTRAP_SCRIPT].map(String::from));
        let parts = Parts {
            setup_files: Arc::new(SetupFiles(setup_files)),
            setup: setup.clone(),
            options: options.clone(),
            workspace: self.host.workspace(&store, options)?,
            specs: self.specs(options)?,
            directory: self.invocation.directory().to_owned(),
            executor: Arc::new(executor),
            store,
            remote,
            user,
            claims: self.claims.clone(),
        };
        Run::new(parts).map(Arc::new)
    }

    /// The command to run after this one has succeeded, if it sets a repository up.
    pub fn follow_up(&self, loaded: &Loaded) -> Option<Self> {
        let mut next = self.clone();
        next.invocation.args = loaded.follow_up()?.clone();
        next.invocation.in_repository = true;
        Some(next)
    }

    /// Waits until every process of the command is gone, with its sandbox. What it claimed is then
    /// free, even if it was cancelled.
    pub async fn wait_for_processes(&self) {
        drop(self.unfinished.write().await);
        self.claims.release_all();
    }

    /// The specs of the command line and of `--spec-files`, relative to the build root.
    fn specs(&self, options: &Options) -> Result<Vec<String>> {
        let root = &self.invocation.root;
        let directory = self.invocation.directory();
        let typed = options.command_line.specs.iter();
        let mut specs = typed
            .map(|spec| anchor_spec(spec, directory, root))
            .collect::<Result<Vec<_>>>()?;

        for path in options.get(SPEC_FILES)? {
            let bytes = options.read_file(&path).on("read the spec file", &path)?;
            let content = text::decode(&path, &bytes)?;
            for line in content
                .lines()
                .map(str::trim)
                .filter(|line| !line.is_empty())
            {
                specs.push(anchor_spec(line, "", root)?);
            }
        }
        if options.get(CONVENTIONS)? == Conventions::Plain {
            let has_include = specs.iter().any(|spec| !spec.starts_with('-'));
            if !has_include && options.get(SPEC_FILES)?.is_empty() {
                specs.insert(0, anchor_spec("::", directory, root)?);
            }
            specs = specs
                .into_iter()
                .map(|it| with_all_beneath(it, root))
                .collect();
        }
        Ok(specs)
    }
}

/// Makes a spec that names a folder take all beneath it.
fn with_all_beneath(spec: String, root: &Path) -> String {
    let path = spec
        .strip_prefix('-')
        .unwrap_or(&spec)
        .trim_start_matches('/');
    match path {
        "" => spec.replace("//", "::"),
        _ if root.join(path).is_dir() => spec + "::",
        _ => spec,
    }
}

fn new_id() -> String {
    static RUNS: AtomicU64 = AtomicU64::new(0);
    let number = RUNS.fetch_add(1, Ordering::Relaxed);
    Fingerprint::of(&(std::process::id(), SystemTime::now(), number)).to_string()
}
