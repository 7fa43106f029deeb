//! What a process is, and what it gives back.

// The SDK's own declarations, from which the schemas in `wit/hooks/` are generated too.
#[path = "../../../sdk/rust/src/process/wire.rs"]
mod wire;

use std::ops::Deref;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::bytes::is_escaped;
use tenon_store::{Digest, check_relative_path};

pub use wire::{CachePolicy, CacheSpan, ProcessResult, Tool};

/// A process as a plugin asked for it, with what the host holds it to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Process {
    pub request: wire::Process,
    /// The host sets this, never the plugin.
    #[serde(skip)]
    pub confinement: Option<Confinement>,
    /// What its environment asks of a remote worker. The host sets this too.
    #[serde(skip)]
    pub worker_properties: Vec<(String, String)>,
}

impl Deref for Process {
    type Target = wire::Process;

    fn deref(&self) -> &wire::Process {
        &self.request
    }
}

/// What the kernel holds a process to, beyond the system's folders and its sandbox.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Confinement {
    /// The plugins on whose behalf it runs. It shares results and caches only with the same ones.
    pub owners: Vec<String>,
    /// More folders that it may read.
    pub readable: Vec<String>,
}

impl ProcessResult {
    /// The result of a process that took no time, and that no command here ran.
    pub fn new(exit_code: i32, stdout: Digest, stderr: Digest, output: Digest) -> Self {
        Self {
            exit_code,
            timed_out: false,
            stdout,
            stderr,
            output,
            elapsed_ms: 0,
            command_id: String::new(),
            missed: Vec::new(),
            unlisted: Vec::new(),
        }
    }
}

impl Process {
    pub fn check(&self) -> Result<()> {
        if self.argv.is_empty() {
            return Err(Diagnostic::input(
                "a process needs at least one argument, its program",
            ));
        }
        let optional = self
            .outputs
            .iter()
            .chain([&self.cwd])
            .chain(&self.view)
            .filter(|path| !path.is_empty());
        self.attachments()
            .chain(optional)
            .try_for_each(|path| check_relative_path(path))?;
        let kept = self.keeps_writes.iter();
        kept.map(|it| it.strip_prefix('!').unwrap_or(it))
            .filter(|path| !path.is_empty())
            .try_for_each(check_relative_path)?;
        for name in self.caches.values() {
            check_relative_path(name)?;
        }
        let mut variables = self
            .env
            .keys()
            .chain(self.unkeyed_env.keys())
            .chain(&self.slot_variable)
            .chain(&self.variables_folder);
        match variables.find(|name| name.is_empty() || name.contains(['=', '\0'])) {
            Some(name) => Err(Diagnostic::input(format!(
                "`{name}` cannot be the name of an environment variable"
            ))),
            None => Ok(()),
        }
    }

    /// The paths in the sandbox that lead to something outside it.
    pub fn attachments(&self) -> impl Iterator<Item = &String> {
        self.mounts
            .keys()
            .chain(self.tools.keys())
            .chain(self.caches.keys())
    }

    /// Whether the host needs to know what it does inside its sandbox.
    pub(crate) fn is_followed_inside(&self) -> bool {
        !self.view.is_empty() || !self.keeps_writes.is_empty() || self.writable_mounts
    }

    /// Whether its key holds what it is seen to use.
    pub(crate) fn is_observed(&self) -> bool {
        let by_default = !self.network && self.cache != CachePolicy::Never;
        self.is_followed_inside()
            || self.variables_folder.is_some()
            || self.observe.unwrap_or(by_default)
    }

    /// A worker has no network, and Tenon can neither confine nor observe a process there.
    /// The protocol carries only UTF-8.
    pub(crate) fn can_leave_this_machine(&self) -> bool {
        let mut values = self.argv.iter().chain(self.env.values());
        !self.local
            && !values.any(|value| is_escaped(value))
            && !self.network
            && self.confinement.is_none()
            && !self.is_followed_inside()
            && self.variables_folder.is_none()
            && self.tools.values().all(|tool| tool.remote_path.is_some())
    }

    pub(crate) fn reported(&self, exit_code: i32) -> i32 {
        if self.passing_codes.contains(&exit_code) {
            0
        } else {
            exit_code
        }
    }

    pub fn is_cacheable(&self, result: &ProcessResult) -> bool {
        // A signal, such as that of the out-of-memory killer, says nothing about the inputs.
        let finished = !result.timed_out && result.exit_code < 128;
        match self.cache {
            CachePolicy::Success => finished && result.exit_code == 0,
            CachePolicy::Always => finished,
            CachePolicy::Never => false,
        }
    }
}

/// Makes the paths in some output relative to a folder.
pub fn without_folder(output: &[u8], folder: &str) -> Vec<u8> {
    let (inside, mut out) = (format!("{folder}/"), Vec::with_capacity(output.len()));
    for chunk in output.utf8_chunks() {
        out.extend(
            chunk
                .valid()
                .replace(&inside, "")
                .replace(folder, ".")
                .as_bytes(),
        );
        out.extend(chunk.invalid());
    }
    out
}
