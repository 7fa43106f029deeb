//! What only a goal may do, itself or through other rules that are marked `#[rule(effect)]`.
//!
//! A rule that is marked `#[rule(volatile)]` may also use [`now`], [`load`], [`save`], [`claim`]
//! and [`release`].

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::executor::{Task, to_json};
use crate::host::effects;
use crate::process::Process;
use crate::trees::Digest;

/// The command that is running.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Command {
    /// Differs for each command.
    pub id: String,
    /// The goal that is running.
    pub goal: String,
    /// As the user gave them, made relative to the build root.
    pub specs: Vec<String>,
    /// The specs of the command line, exactly as they were typed.
    #[serde(default)]
    pub typed_specs: Vec<String>,
    /// Where the command was given, relative to the build root.
    #[serde(default)]
    pub directory: String,
    /// Under `--changed-since`, the files that the change affects, whether or not a target owns
    /// them. [`files::selected`](crate::files::selected) narrows them by the specs.
    #[serde(default)]
    pub changed: Option<Vec<String>>,
    /// The backends that the options name and that no plugin has.
    #[serde(default)]
    pub missing_backends: Vec<String>,
    /// The arguments after `--`.
    pub passthrough: Vec<String>,
    /// Whether standard error shows colours.
    pub colors: bool,
    /// Whether standard input is a terminal.
    pub interactive: bool,
    /// Whether the user has interrupted an [`Attached`] program, whatever its exit code then was.
    #[serde(default)]
    pub interrupted: bool,
}

impl Command {
    /// A green tick or a red cross, for a line of a summary.
    pub fn mark(&self, succeeded: bool) -> String {
        let (mark, color) = if succeeded { ('✓', 32) } else { ('✕', 31) };
        if self.colors {
            format!("\x1b[{color}m{mark}\x1b[0m")
        } else {
            mark.into()
        }
    }
}

/// The command that is running.
pub async fn command() -> Result<Command> {
    Task::new(effects::command()).value().await
}

/// Writes to standard output, which is for data alone.
pub fn print(data: impl AsRef<[u8]>) {
    effects::print(data.as_ref());
}

/// Writes a line to standard error, which is for people.
pub fn report(line: impl std::fmt::Display) {
    effects::report(format!("{line}\n").as_bytes());
}

/// Says how far the goal is, for the live display.
pub fn progress(done: usize, total: usize) {
    effects::progress(done as u32, total as u32);
}

/// The milliseconds since the start of 1970, UTC.
pub async fn now() -> Result<u64> {
    Task::new(effects::now()).value().await
}

/// What this plugin saved under a key in this checkout.
pub async fn load<T: DeserializeOwned>(key: &str) -> Result<Option<T>> {
    Task::new(effects::load(key)).value().await
}

/// Saves a value that outlives restarts and the collection of caches.
pub async fn save(key: &str, value: &impl Serialize) -> Result<()> {
    Task::new(effects::save(key, &to_json(value))).value().await
}

/// Waits until no other command in this checkout holds this plugin's key, and holds it until
/// [`release`] or the end of the goals.
pub async fn claim(key: &str) -> Result<()> {
    Task::new(effects::claim(key)).value().await
}

/// Lets go of a key, if this command holds it.
pub async fn release(key: &str) -> Result<()> {
    Task::new(effects::release(key)).value().await
}

/// A write to the repository, which needs the capability `write`.
#[derive(Serialize, JsonSchema)]
#[must_use]
pub struct Write {
    /// The files, each of which is written atomically.
    tree: Digest,
    /// Where the tree's root goes.
    #[serde(default)]
    directory: String,
    /// Whether to remove what the directory holds first.
    #[serde(default)]
    replace: bool,
    /// The tree that this one was made from. A file that no longer matches it is left alone, and
    /// the others keep their modes.
    expected: Option<Digest>,
    /// Whether the files are products of the build. The write then fails, with nothing changed,
    /// if it would overwrite or delete a file of the user's.
    #[serde(default)]
    output: bool,
}

impl Write {
    /// Writes a tree's files at their paths, each atomically.
    pub fn new(tree: Digest) -> Self {
        Self {
            tree,
            directory: String::new(),
            replace: false,
            expected: None,
            output: false,
        }
    }

    /// Puts the tree's root in this directory.
    pub fn into_directory(self, directory: impl Into<String>) -> Self {
        Self {
            directory: directory.into(),
            ..self
        }
    }

    /// First removes what the directory holds.
    pub fn replacing(self) -> Self {
        Self {
            replace: true,
            ..self
        }
    }

    /// Treats the files as products of the build, which never take the place of the user's.
    pub fn as_output(self) -> Self {
        Self {
            output: true,
            ..self
        }
    }

    /// Treats the tree as an edit of `before`: a file that has changed since is left alone.
    pub fn as_edit_of(self, before: Digest) -> Self {
        Self {
            expected: Some(before),
            ..self
        }
    }

    /// Does it, and returns the files that were left alone.
    pub async fn apply(self) -> Result<Vec<String>> {
        Task::new(effects::write(&to_json(&self))).value().await
    }
}

/// A process that runs with the user's terminal, and is never cached.
#[derive(Serialize, JsonSchema)]
#[non_exhaustive]
#[must_use]
pub struct Attached {
    /// What to run.
    #[serde(flatten)]
    pub process: Process,
    /// Whether its `cwd` is in the repository rather than the sandbox. Needs `write`.
    #[serde(default)]
    pub in_workspace: bool,
    /// Whether its `env` is laid over all of the user's environment. Needs `env:*`.
    #[serde(default)]
    pub whole_env: bool,
    /// Whether `--loop` stops it when an input changes.
    #[serde(default)]
    pub restartable: bool,
    /// Whether the goal does nothing after it but end with its exit code. If the command has no more
    /// to do either, the reply is 0 at once, and the program then takes the place of Tenon's process.
    #[serde(default)]
    pub replaces: bool,
}

impl Attached {
    /// In its sandbox, with only its own environment.
    pub fn sandboxed(process: Process) -> Self {
        Self {
            process,
            in_workspace: false,
            whole_env: false,
            restartable: false,
            replaces: false,
        }
    }

    /// In the repository, with the user's environment, as if they had started it themselves.
    pub fn in_workspace(process: Process) -> Self {
        Self {
            in_workspace: true,
            whole_env: true,
            ..Self::sandboxed(process)
        }
    }

    /// Runs it, and returns its exit code.
    pub async fn run(&self) -> Result<i32> {
        Task::new(effects::run_attached(&to_json(self)))
            .value()
            .await
    }
}

/// The path in the repository of a folder that the user named for output. It may be absolute, and
/// `{distdir}` in it stands for `[GLOBAL].pants_distdir`.
pub async fn output_directory(given: &str) -> Result<String> {
    let path = given.replace(
        "{distdir}",
        &crate::options::get::<String>("GLOBAL", "pants_distdir").await?,
    );
    let root = if path.starts_with('/') {
        crate::system::build_root().await?
    } else {
        String::new()
    };
    let inside = crate::paths::relative(&path, &root).and_then(crate::paths::normalize);
    inside.ok_or_else(|| crate::Error::new(format!("`{path}` is outside the repository")))
}
