//! How one command runs its processes, and the options that say so.

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use tenon_diagnostic::Result;
use tenon_options::{Environment, GLOBAL, Invocation, Options, choices, options};
use tokio::sync::{RwLock, Semaphore};

use crate::{Allowance, account, private_folder, user_cache};

choices! {
    /// Which sandboxes stay on disk.
    pub enum KeepSandboxes {
        Never = "never",
        OnFailure = "on_failure",
        Always = "always",
    }
}

options! {
    pub(crate) fn declared() in GLOBAL;

    /// Where tools keep their own caches. By default it is `tenon/named` in the user's cache.
    NAMED_CACHES "named_caches_dir": Option<String>;
    /// Where sandboxes are made. By default it is the temporary folder.
    SANDBOXES "local_execution_root_dir": Option<String>;
    /// Reuse the results of processes.
    USES_CACHE "local_cache": bool = true;
    /// Watch which files and programs of the machine a test, tool or command uses, and run it again
    /// when they change. Without this, only the programs on its `PATH` are in its key.
    OBSERVES "observe_inputs": bool = true;
    /// Keep programs alive that have loaded a tool, and fork them for its runs. They end with the
    /// daemon, or after ten idle minutes.
    WARM_WORKERS "warm_workers": bool = true;
    /// Results are shared only with commands that have the same value here.
    NAMESPACE "process_execution_cache_namespace": String = "";
    /// How many processes a command runs at once. By default it is the number of cores.
    PARALLELISM "process_execution_local_parallelism": Option<i64>;
    /// The seconds that a process has to end before it is killed, when it is interrupted or
    /// `--loop` restarts it.
    GRACE "process_execution_graceful_shutdown_timeout": f64 = 3;
    /// Which sandboxes to leave on disk, each with a script that repeats its process.
    KEEP_SANDBOXES "keep_sandboxes": KeepSandboxes;
    /// The older way to keep sandboxes: false means `keep_sandboxes = "always"`.
    CLEANS_UP "process_cleanup": bool = true;
}

/// A command that may use other cores replaces the daemon, so they are counted once.
static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

/// How one command runs its processes.
pub struct Settings {
    pub command_id: String,
    /// The command's own variables, which `inherit_env` draws on.
    pub environment: Arc<Environment>,
    pub allowance: Allowance,
    pub checkout: PathBuf,
    pub sandboxes: PathBuf,
    pub named_caches: PathBuf,
    /// What a confined process sees only if it was granted, even inside a system folder.
    pub private_folders: Vec<PathBuf>,
    /// What a confined process never sees.
    pub socket_folders: Vec<PathBuf>,
    pub keep_sandboxes: KeepSandboxes,
    pub use_local_cache: bool,
    pub observes: bool,
    pub has_warm_workers: bool,
    pub cache_namespace: String,
    pub grace: Duration,
    pub parallelism: usize,
    /// One permit for each process that may run here at once.
    pub slots: Arc<Semaphore>,
    /// Held for reading by each process until it and its sandbox are gone.
    pub unfinished: Arc<RwLock<()>>,
}

impl Settings {
    /// The command's `PATH`.
    pub(crate) fn search_path(&self) -> &str {
        self.environment.get("PATH").map_or("", String::as_str)
    }

    pub fn read(
        invocation: &Invocation,
        options: &Options,
        allowance: Allowance,
        command_id: String,
        unfinished: Arc<RwLock<()>>,
    ) -> Result<Self> {
        let parallelism = match options.get(PARALLELISM)? {
            Some(number) => options.at_least(PARALLELISM, number, 1)? as usize,
            None => *CORES,
        };
        let home = invocation.variable("HOME").map(PathBuf::from);

        Ok(Self {
            command_id,
            environment: options.environment.clone(),
            allowance,
            checkout: invocation.root.clone(),
            sandboxes: invocation
                .folder_option(options, SANDBOXES)?
                .unwrap_or_else(|| options.temporary_folder()),
            named_caches: named_caches_folder(invocation, options)?,
            private_folders: home.into_iter().chain([invocation.root.clone()]).collect(),
            socket_folders: private_folder()
                .into_iter()
                .chain(["/run".into(), "/var/run".into()])
                .collect(),
            keep_sandboxes: if options.get(CLEANS_UP)? {
                options.get(KEEP_SANDBOXES)?
            } else {
                KeepSandboxes::Always
            },
            use_local_cache: options.get(USES_CACHE)?,
            observes: options.get(OBSERVES)?,
            has_warm_workers: options.get(WARM_WORKERS)?,
            cache_namespace: options.get(NAMESPACE)? + &account::salt(&options.environment),
            grace: options.duration(GRACE)?,
            parallelism,
            slots: Arc::new(Semaphore::new(parallelism.min(Semaphore::MAX_PERMITS))),
            unfinished,
        })
    }
}

/// Where the folders that outlive processes are.
pub fn named_caches_folder(invocation: &Invocation, options: &Options) -> Result<PathBuf> {
    match invocation.folder_option(options, NAMED_CACHES)? {
        // Pants may use the same folder.
        Some(folder) => Ok(folder.join("tenon")),
        None => Ok(user_cache(invocation)?.join("named")),
    }
}
