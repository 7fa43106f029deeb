//! The options of a command as a whole, and of the store that it uses.

use std::path::PathBuf;

use tenon_diagnostic::Result;
use tenon_options::{GLOBAL, Invocation, OptionKind, OptionSpec, Options, Scope, choices, options};
use tenon_process::user_cache;

choices! {
    pub(crate) enum BootstrapScript { Warn = "warn", Run = "run", Ignore = "ignore" }
}

options! {
    fn honoured() in GLOBAL;

    /// What to do with a `.pants.bootstrap`. `run` sources it before every command.
    pub(crate) BOOTSTRAP "bootstrap_script": BootstrapScript;
    /// Files with more specs, one on each line.
    pub SPEC_FILES "spec_files": Vec<String>;
    /// The seconds to wait while another command writes to the repository. 0 gives up at once, and
    /// -1 never.
    pub(crate) WRITE_PATIENCE "pantsd_timeout_when_multiple_invocations": f64 = 60;
    /// Have the system report changed files. Switch it off on a file system that does not, and each
    /// command checks them all.
    pub WATCHES "watch_filesystem": bool = true;
    /// Run the goals again whenever their inputs change.
    pub LOOPS "loop": bool = false;
    /// Stop `--loop` after this many runs.
    pub(crate) MOST_RUNS "loop_max": Option<i64>;
    /// Where files, results and the saved graph are kept. By default it is `tenon/store` in the
    /// user's cache.
    STORE_FOLDER "local_store_dir": Option<String>;
    /// Past this size, what was used least recently leaves the store.
    STORE_LIMIT "local_store_max_size_bytes": i64 = 10u64 << 30,
        alias("local_store_files_max_size_bytes");
}

const ONLY_FOR_PANTS: &[&str] = &[
    "allow_deprecated_macos_versions",
    "cache_content_behavior",
    "concurrent",
    "dynamic_ui_renderer",
    "enable_*",
    "engine_visualize_to",
    "file_downloads_*",
    "local_store_directories_max_size_bytes",
    "local_store_processes_max_size_bytes",
    "local_store_shard_count",
    "log_*",
    "logdir",
    "pants_bin_name",
    "pants_free_threaded",
    "pants_physical_workdir_base",
    "pants_subprocessdir",
    "pants_workdir",
    "pantsd_invalidation_globs",
    "pantsd_max_memory_usage",
    "pantsd_pailgun_port",
    "print_stacktrace",
    "process_execution_local_enable_nailgun",
    "process_per_child_memory_usage",
    "process_total_child_memory_usage",
    "rule_threads_*",
    "sandboxer",
    "show_log_target",
    "stats_record_option_scopes",
    "streaming_workunits_*",
    "use_deprecated_*",
];

/// The options of this crate, and those that are only accepted.
pub fn declared() -> Vec<Scope> {
    // It has no key, since only plugins read it.
    let pants_version = OptionSpec::new(
        "pants_version",
        OptionKind::String,
        (),
        "The Pants release that the repository uses, whose default tool versions apply.",
    );
    vec![
        Scope::new(GLOBAL, "", vec![pants_version]),
        honoured()
            .without_effect("It tunes or debugs Pants' own engine.", ONLY_FOR_PANTS)
            .without_effect(
                "It installs Pants' plugins, each of which counts as a missing backend.",
                &["plugins", "plugins_force_resolve"],
            ),
        Scope::new("anonymous-telemetry", "", Vec::new())
            .without_effect("Tenon sends no telemetry.", &["*"]),
    ]
}

/// Where the store is.
pub fn store_folder(invocation: &Invocation, options: &Options) -> Result<PathBuf> {
    match invocation.folder_option(options, STORE_FOLDER)? {
        Some(folder) => Ok(folder),
        None => Ok(user_cache(invocation)?.join("store")),
    }
}

/// The bytes that the store may take.
pub fn store_limit(options: &Options) -> Result<u64> {
    u64::try_from(options.get(STORE_LIMIT)?).map_err(|_| options.must_be(STORE_LIMIT, "0 or more"))
}
