//! The host's own options.

use serde_json::{Value::Null, json};
use tenon_options::OptionKind::{Bool, Dict, Float, Int, List, String};
use tenon_options::{GLOBAL, OptionSpec, PANTS_CONFIG, Schema, Scope};

/// These tune or debug Pants' own engine, or load its Python plugins.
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
    "plugins",
    "plugins_force_resolve",
    "print_stacktrace",
    "process_execution_local_enable_nailgun",
    "process_per_child_memory_usage",
    "process_total_child_memory_usage",
    "pythonpath",
    "rule_threads_*",
    "sandboxer",
    "show_log_target",
    "stats_record_option_scopes",
    "streaming_workunits_*",
    "use_deprecated_*",
];

pub fn schema() -> Schema {
    let global = [
        configuration(),
        repository(),
        output(),
        daemon(),
        processes(),
        crate::remote_options::all(),
    ]
    .concat();
    let global = global
        .into_iter()
        .chain(ONLY_FOR_PANTS.iter().map(|name| OptionSpec::ignored(name)));
    let alias = OptionSpec::new(
        "alias",
        Dict,
        Null,
        "Words to replace on the command line, such as `{ green = \"fmt lint test\" }`.",
    );
    let stats = OptionSpec::new(
        "log",
        Bool,
        false,
        "At the end, report how many queries and processes ran.",
    );
    let shell = OptionSpec::choice(
        "shell",
        &["bash", "zsh", "fish"],
        "The shell to print a script for.",
    );
    let mut schema = Schema::default();
    for scope in [
        Scope::new(GLOBAL, "Options for every goal.", global.collect()),
        Scope::new(
            "filter",
            "Narrows the selected targets. Commas mean \"or\", a repeated option means \"and\", and `-` negates.",
            filter(),
        ),
        Scope::new(
            "changed",
            "Selects the targets that differ from a git revision. Paths on the command line narrow them.",
            changed(),
        ),
        Scope::new("cli", "Shorthands for the command line.", vec![alias]),
        Scope::new(
            "stats",
            "Counts of the work that a command did.",
            vec![stats, OptionSpec::ignored("*")],
        ),
        Scope::new("complete", "Shell completion.", vec![shell]),
        // The pins, which `tenon plugin` writes and which only `tenon.toml` can hold.
        Scope::new("plugins", "", vec![OptionSpec::ignored("*")]),
        Scope::new("anonymous-telemetry", "", vec![OptionSpec::ignored("*")]),
    ] {
        schema.add(scope).expect("the host's scopes are distinct");
    }
    schema
}

fn configuration() -> Vec<OptionSpec> {
    vec![
        OptionSpec::new(
            "backend_packages",
            List,
            Null,
            "The backends to switch on. `tenon help backends` lists them.",
        ),
        OptionSpec::new(
            "pants_version",
            String,
            Null,
            "The Pants release that the repository uses, whose default tool versions apply.",
        ),
        OptionSpec::new(
            "pants_config_files",
            List,
            json!([PANTS_CONFIG]),
            "The configuration files. `tenon.toml` is laid over `pants.toml`, and later files over both.",
        ),
        OptionSpec::new("pantsrc", Bool, true, "Read the rc files."),
        OptionSpec::new(
            "pantsrc_files",
            List,
            json!([
                "/etc/pantsrc",
                "~/.pants.rc",
                "~/.tenon.rc",
                ".pants.rc",
                ".tenon.rc"
            ]),
            "Personal configuration files, laid over the others if they exist.",
        ),
        OptionSpec::choice(
            "bootstrap_script",
            &["warn", "run", "ignore"],
            "What to do with a `.pants.bootstrap`. `run` sources it before every command.",
        ),
        OptionSpec::new(
            "verify_config",
            Bool,
            true,
            "Report options that nothing declares.",
        ),
        OptionSpec::new(
            "ca_certs_path",
            String,
            Null,
            "A file of PEM certificates to trust for downloads, besides the system's.",
        ),
        OptionSpec::new(
            "plugin_memory_limit",
            Int,
            1024,
            "The mebibytes of memory that one instance of a plugin may use.",
        ),
        OptionSpec::new(
            "plugin_time_limit",
            Float,
            60,
            "The seconds that one call of a rule may compute, not counting its waits.",
        ),
        OptionSpec::new(
            "plugin_fresh_instances",
            Bool,
            false,
            "Give every call of a rule a new instance, to check that a plugin keeps no state.",
        ),
    ]
}

fn repository() -> Vec<OptionSpec> {
    vec![
        OptionSpec::new(
            "pants_ignore",
            List,
            json!([".*/", "/dist/", "__pycache__", "!.semgrep/", "!.github/"]),
            "Paths that are not part of the repository, in the syntax of `.gitignore`.",
        ),
        OptionSpec::new(
            "pants_ignore_use_gitignore",
            Bool,
            true,
            "Also ignore what the `.gitignore` in the build root does. Those below it do not count.",
        ),
        OptionSpec::new(
            "pants_distdir",
            String,
            "dist",
            "Where packages and reports are written.",
        ),
        OptionSpec::new(
            "build_patterns",
            List,
            json!(["BUILD", "BUILD.*"]),
            "The names of BUILD files.",
        ),
        OptionSpec::new(
            "build_ignore",
            List,
            Null,
            "Paths whose BUILD files are not read, in the syntax of `.gitignore`.",
        ),
        OptionSpec::new(
            "build_file_prelude_globs",
            List,
            Null,
            "Files of macros that BUILD files can call.",
        ),
        OptionSpec::choice(
            "unmatched_build_file_globs",
            &["warn", "error", "ignore"],
            "What to do when a pattern in a BUILD file matches nothing.",
        ),
        OptionSpec::choice(
            "unmatched_cli_globs",
            &["error", "warn", "ignore"],
            "What to do when a path on the command line matches nothing.",
        ),
        OptionSpec::new(
            "spec_files",
            List,
            Null,
            "Files with more specs, one on each line.",
        ),
        OptionSpec::new(
            "tag",
            List,
            Null,
            "Select only targets with one of these comma-separated tags, or with none of them after `-`.",
        ),
        OptionSpec::new(
            "shard",
            String,
            Null,
            "`k/N` selects the targets whose address has a CRC-32 of k modulo N.",
        ),
    ]
}

fn output() -> Vec<OptionSpec> {
    vec![
        OptionSpec::choice(
            "level",
            &["info", "trace", "debug", "warn", "error"],
            "How much to say on standard error.",
        ),
        OptionSpec::new(
            "colors",
            Bool,
            Null,
            "Use colours. By default they are used on a terminal, unless NO_COLOR is set.",
        ),
        OptionSpec::new(
            "dynamic_ui",
            Bool,
            Null,
            "Show live progress. By default it is shown on a terminal, unless CI is set.",
        ),
        OptionSpec::new(
            "ignore_warnings",
            List,
            Null,
            "Hide warnings that start with one of these, or that match a pattern after `$regex$`.",
        ),
        OptionSpec::new("explain", Bool, false, "Say why each process runs."),
        OptionSpec::new(
            "trace",
            String,
            Null,
            "Write a timeline to this file, for Perfetto to open.",
        ),
    ]
}

fn daemon() -> Vec<OptionSpec> {
    vec![
        OptionSpec::new(
            "pantsd",
            Bool,
            true,
            "Keep results in memory, in a daemon that the first command starts.",
        )
        .alias("daemon"),
        OptionSpec::new(
            "pantsd_timeout_when_multiple_invocations",
            Float,
            60,
            "The seconds to wait while another command writes to the repository. 0 gives up at once, and -1 never.",
        ),
        OptionSpec::new(
            "daemon_idle_timeout",
            Float,
            3 * 3600,
            "The seconds without a command after which the daemon exits.",
        ),
        OptionSpec::new(
            "watch_filesystem",
            Bool,
            true,
            "Have the system report changed files. Switch it off on a file system that does not, and each command checks them all.",
        ),
        OptionSpec::new(
            "loop",
            Bool,
            false,
            "Run the goals again whenever their inputs change.",
        ),
        OptionSpec::new("loop_max", Int, Null, "Stop `--loop` after this many runs."),
    ]
}

fn processes() -> Vec<OptionSpec> {
    vec![
        OptionSpec::new(
            "local_store_dir",
            String,
            Null,
            "Where files, results and the saved graph are kept. By default it is `tenon/store` in the user's cache.",
        ),
        OptionSpec::new(
            "local_store_max_size_bytes",
            Int,
            10u64 << 30,
            "Past this size, what was used least recently leaves the store.",
        )
        .alias("local_store_files_max_size_bytes"),
        OptionSpec::new(
            "named_caches_dir",
            String,
            Null,
            "Where tools keep their own caches. By default it is `tenon/named` in the user's cache.",
        ),
        OptionSpec::new(
            "local_execution_root_dir",
            String,
            Null,
            "Where sandboxes are made. By default it is the temporary folder.",
        ),
        OptionSpec::new("local_cache", Bool, true, "Reuse the results of processes."),
        OptionSpec::new(
            "process_execution_cache_namespace",
            String,
            "",
            "Results are shared only with commands that have the same value here.",
        ),
        OptionSpec::new(
            "process_execution_local_parallelism",
            Int,
            Null,
            "How many processes a command runs at once. By default it is the number of cores.",
        ),
        OptionSpec::new(
            "process_execution_graceful_shutdown_timeout",
            Float,
            3,
            "The seconds that an interrupted process has to end, before it is killed.",
        ),
        OptionSpec::choice(
            "keep_sandboxes",
            &["never", "on_failure", "always"],
            "Which sandboxes to leave on disk, each with a script that repeats its process.",
        ),
        OptionSpec::new(
            "process_cleanup",
            Bool,
            true,
            "The older way to keep sandboxes: false means `keep_sandboxes = \"always\"`.",
        ),
    ]
}

fn filter() -> Vec<OptionSpec> {
    vec![
        OptionSpec::new("target_type", List, Null, "Keep targets of these types."),
        OptionSpec::new(
            "address_regex",
            List,
            Null,
            "Keep targets whose address matches one of these.",
        ),
        OptionSpec::new(
            "tag_regex",
            List,
            Null,
            "Keep targets with a tag that matches one of these.",
        ),
        OptionSpec::choice(
            "granularity",
            &["all", "file", "BUILD"],
            "Keep only the targets that are generated from a file, or only the others.",
        ),
    ]
}

fn changed() -> Vec<OptionSpec> {
    vec![
        OptionSpec::new(
            "since",
            String,
            Null,
            "Compare the working tree with the commit at which it branched from this revision.",
        ),
        OptionSpec::new(
            "diffspec",
            String,
            Null,
            "Take the changes of this commit, or of a range such as `A..B`.",
        ),
        OptionSpec::choice(
            "dependents",
            &["none", "direct", "transitive"],
            "Also select what depends on the changed targets.",
        )
        .alias("dependees"),
    ]
}
