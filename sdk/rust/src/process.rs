//! Sandboxed, cached processes. They need the capability `process`.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::executor::{Task, to_json};
use crate::host::processes;
use crate::trees::{self, Digest};
use crate::{Error, Result};

/// Stands for the absolute path of the sandbox, in the arguments and variables of a process that
/// [`Process::expands_sandbox`]. It is Pants' name for it.
pub const SANDBOX: &str = "{chroot}";

/// A process that runs in a new folder, its sandbox, with only what is given here.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
#[must_use]
pub struct Process {
    /// Shown while it runs.
    pub description: String,
    /// A program with no `/` is looked up in the process's own `PATH`.
    pub argv: Vec<String>,
    /// Its whole environment, apart from `inherit_env`.
    pub env: BTreeMap<String, String>,
    /// Variables copied from the user's environment, whose values are in no cache key or log.
    /// One that is also in `env` is appended to it after a `:`.
    pub inherit_env: Vec<String>,
    /// More variables that are in no cache key or log, so they must not change its result.
    pub unkeyed_env: BTreeMap<String, String>,
    /// A tree that is copied into the sandbox.
    pub input: Option<Digest>,
    /// Large trees by path, unpacked once and shown read-only.
    pub mounts: BTreeMap<String, Digest>,
    /// Links to programs of the machine, by path.
    pub tools: BTreeMap<String, Tool>,
    /// The names of folders that outlive the process, by path. They must not change its result.
    pub caches: BTreeMap<String, String>,
    /// Its working directory in the sandbox.
    pub cwd: String,
    /// Files and folders to keep, relative to `cwd`.
    pub outputs: Vec<String>,
    /// How long it may run.
    pub timeout_ms: Option<u64>,
    /// Which of its results are reused.
    pub cache: CachePolicy,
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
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
    /// A tree with those of its `outputs` that exist.
    pub output: Digest,
    /// How long it ran.
    pub elapsed_ms: u64,
    /// The command that really ran it. If that is not the current one, the result was cached.
    pub command_id: String,
}

impl Process {
    /// A process with an empty sandbox and an empty environment.
    pub fn new(
        description: impl Into<String>,
        argv: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self {
            description: description.into(),
            ..Self::default()
        }
        .args(argv)
    }

    /// Adds arguments.
    pub fn args(mut self, args: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.argv.extend(args.into_iter().map(Into::into));
        self
    }

    /// Sets a variable.
    pub fn env(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.env.insert(name.into(), value.into());
        self
    }

    /// Sets the tree that is copied into the sandbox.
    pub fn input(self, tree: Digest) -> Self {
        Self {
            input: Some(tree),
            ..self
        }
    }

    /// Shows a large tree, read-only, at a path.
    pub fn mount(mut self, path: impl Into<String>, tree: Digest) -> Self {
        self.mounts.insert(path.into(), tree);
        self
    }

    /// Links a program of the machine at a path.
    pub fn tool(mut self, path: impl Into<String>, tool: Tool) -> Self {
        self.tools.insert(path.into(), tool);
        self
    }

    /// Adds files and folders to keep.
    pub fn outputs(mut self, paths: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.outputs.extend(paths.into_iter().map(Into::into));
        self
    }

    /// Sets which results are reused.
    pub fn cache(self, cache: CachePolicy) -> Self {
        Self { cache, ..self }
    }

    /// Has [`SANDBOX`] replaced in the arguments and variables.
    pub fn expands_sandbox(self) -> Self {
        Self {
            sandbox_marker: Some(SANDBOX.into()),
            ..self
        }
    }

    /// Runs it, or finds its result in the cache. A process that fails is still `Ok`.
    pub async fn run(&self) -> Result<ProcessResult> {
        Task::new(processes::run(&to_json(self))).value().await
    }

    /// As [`Process::run`], but a failure is an error that shows the process's output.
    pub async fn succeed(&self) -> Result<ProcessResult> {
        self.require_success(self.run().await?).await
    }

    /// Turns a failure of this process into an error that shows its output.
    pub async fn require_success(&self, result: ProcessResult) -> Result<ProcessResult> {
        if result.exit_code == 0 {
            return Ok(result);
        }
        let how = if result.timed_out {
            format!(
                "timed out after {} seconds",
                self.timeout_ms.unwrap_or(0) / 1000
            )
        } else {
            format!("failed with the exit code {}", result.exit_code)
        };
        Err(Error::environment(
            format!("{}: {how}\n{}", self.description, result.console().await?).trim_end(),
        ))
    }
}

impl ProcessResult {
    /// Its standard output, and then its standard error.
    pub async fn console(&self) -> Result<String> {
        let (stdout, stderr) = crate::try_join!(
            trees::read_text(&self.stdout),
            trees::read_text(&self.stderr)
        )?;
        Ok([stdout.trim_end(), stderr.trim_end()]
            .into_iter()
            .filter(|text| !text.is_empty())
            .collect::<Vec<_>>()
            .join("\n"))
    }
}
