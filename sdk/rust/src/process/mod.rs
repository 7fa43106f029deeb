//! Sandboxed, cached processes. They need the capability `process`.

mod wire;

pub use wire::{CachePolicy, CacheSpan, Process, ProcessResult, Tool};

use crate::executor::{Task, to_json};
use crate::host::processes;
use crate::trees::{self, Digest};
use crate::{Error, Result};

/// Stands for the absolute path of the sandbox, in the arguments and variables of a process that
/// [`Process::expands_sandbox`]. It is Pants' name for it.
pub const SANDBOX: &str = "{chroot}";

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

    /// Lets it read folders and files of the checkout, and be keyed by only what it reads there.
    pub fn view(mut self, paths: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.view.extend(paths.into_iter().map(Into::into));
        self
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
