//! A process and its result, as they cross between a plugin and the host.
//!
//! The host compiles this file too, so it holds only declarations, and takes `Digest` from the
//! module that includes it.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Digest;

/// A process that runs in a new folder, its sandbox, with only what is given here. Its paths are
/// relative to the sandbox.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
#[must_use]
pub struct Process {
    /// Shown while it runs.
    pub description: String,
    /// The program and its arguments. A program with no `/` is looked up in the process's own
    /// `PATH`.
    pub argv: Vec<String>,
    /// Its whole environment, apart from `inherit_env`.
    pub env: BTreeMap<String, String>,
    /// Variables copied from the user's environment, whose values are in no cache key or log.
    /// One that is also in `env` is appended to it after a `:`. Each needs `env:NAME`.
    pub inherit_env: Vec<String>,
    /// More variables that are in no cache key or log, so they must not change its result.
    pub unkeyed_env: BTreeMap<String, String>,
    /// A tree that is copied into the sandbox.
    pub input: Option<Digest>,
    /// Large trees by path, unpacked once and shown read-only.
    pub mounts: BTreeMap<String, Digest>,
    /// Links to programs of the machine, by path.
    pub tools: BTreeMap<String, Tool>,
    /// The names of folders that outlive the process, by path. They are not in its cache key, so
    /// what they hold must not change its result.
    pub caches: BTreeMap<String, String>,
    /// Its working directory in the sandbox.
    pub cwd: String,
    /// Files and folders to keep, relative to `cwd`.
    pub outputs: Vec<String>,
    /// How long it may run. Time spent waiting to start does not count.
    pub timeout_ms: Option<u64>,
    /// Which of its results are reused. A rule that saw any other result runs again in the next
    /// command.
    pub cache: CachePolicy,
    /// For how long those results are reused, if not for good.
    pub cache_span: Option<CacheSpan>,
    /// Whether it uses the network, which needs the capability `network`.
    pub network: bool,
    /// Whether it depends on this machine, and must not run or be cached anywhere else.
    pub local: bool,
    /// Text that is replaced in `argv` and `env` by the sandbox's absolute path.
    pub sandbox_marker: Option<String>,
    /// A variable to set to a small number that no other running process has.
    pub slot_variable: Option<String>,
    /// Exit codes that are reported, and cached, as 0.
    pub passing_codes: Vec<i32>,
    /// Whether to cut the sandbox's path out of what it prints.
    pub relative_paths: bool,
    /// Text that only goes into its cache key.
    pub salt: String,
    /// Whether its key also holds the files and programs that it is seen to use outside its
    /// sandbox. Where nothing can be observed, it holds all the programs on its `PATH` instead.
    /// Unless it is given `TMPDIR`, it gets an empty temporary folder. By default it does if it may
    /// be cached and does not use the network, and it always does with a `view`.
    pub observe: Option<bool>,
    /// Folders and files of the checkout that it may read at their own paths, behind `input`. `""`
    /// is all that is not ignored. Its key holds only what it is seen to use of them, or all of
    /// them where nothing can be observed. It never runs on a remote worker. The plugin must
    /// implement the hook `widen-changes` for views.
    pub view: Vec<String>,
    /// Absolute paths that the identities of its `tools` stand for, so that what it reads there is
    /// not observed. One that starts with `!` is taken out again. They are not in its key.
    pub installations: Vec<String>,
    /// Whether a file of its `view` that it only looks for counts by its kind and mode alone. That is
    /// for a process that walks folders, and on whose result no size has a bearing.
    pub ignores_sizes: bool,
    /// A variable to set to the path of a folder with a file for each of the user's variables. Its
    /// key holds a hash of those that it reads or looks for, and of all if it lists the folder or is
    /// not observed. It needs `env:*`, and never runs on a remote worker.
    pub variables_folder: Option<String>,
    /// Whether the user sees its lines as they come, if it really runs on this machine.
    pub streams: bool,
    /// The arguments of a program that stays alive, and forks to do what `argv` would. It is not in
    /// the key, and the host may run `argv` itself instead, so the two must give the same result.
    pub warm_worker: Vec<String>,
    /// Folders relative to `cwd`, in which each file that it writes is kept as an output too. One
    /// that starts with `!` is left out. Where nothing can be observed, those are the files that
    /// differ afterwards. It never runs on a remote worker.
    pub keeps_writes: Vec<String>,
    /// Whether it may write in its `mounts`. If it tries to, it runs again with copies of them,
    /// which it always gets where nothing can be observed. It never runs on a remote worker.
    pub writable_mounts: bool,
}

/// A program of the machine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Tool {
    /// Where it is. This is not part of a cache key.
    pub path: String,
    /// What it is, such as its version. This is.
    pub identity: String,
    /// Where the same program is on remote workers. Without this, the process runs locally.
    #[serde(default)]
    pub remote_path: Option<String>,
}

/// Which results of a process are reused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum CachePolicy {
    /// Those with the exit code 0.
    #[default]
    Success,
    /// Failures too, for a tool that gives the same verdict every time.
    Always,
    /// None, so it runs in every command.
    Never,
}

/// For how long the result of a process is reused. No remote cache has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum CacheSpan {
    /// It runs once in each command, however many rules ask for it.
    Command,
    /// Until the daemon ends. Without a daemon, that is until the command does.
    Daemon,
}

/// What came of a process.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ProcessResult {
    /// 128 plus the signal, if one ended it.
    pub exit_code: i32,
    /// Whether it was stopped for running too long.
    pub timed_out: bool,
    /// A blob.
    pub stdout: Digest,
    /// A blob.
    pub stderr: Digest,
    /// A tree with those of its `outputs` that exist, and what `keeps_writes` adds.
    pub output: Digest,
    /// How long it ran.
    pub elapsed_ms: u64,
    /// The command that really ran it. If that is not the current one, the result was cached.
    pub command_id: String,
    /// If it was observed and failed: the paths that it did not find in its sandbox, and that the
    /// checkout has.
    #[serde(default)]
    pub missed: Vec<String>,
    /// Likewise, what the checkout has in the folders that it listed, and its sandbox had not.
    #[serde(default)]
    pub unlisted: Vec<String>,
}
