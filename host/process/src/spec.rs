//! What a process is, and what it gives back. `wit/processes.wit` documents the fields.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_store::{Digest, check_relative_path};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Process {
    pub description: String,
    pub argv: Vec<String>,
    pub env: BTreeMap<String, String>,
    pub inherit_env: Vec<String>,
    pub unkeyed_env: BTreeMap<String, String>,
    pub input: Option<Digest>,
    pub mounts: BTreeMap<String, Digest>,
    pub tools: BTreeMap<String, Tool>,
    pub caches: BTreeMap<String, String>,
    pub cwd: String,
    pub outputs: Vec<String>,
    pub timeout_ms: Option<u64>,
    pub cache: CachePolicy,
    pub network: bool,
    pub local: bool,
    pub sandbox_marker: Option<String>,
    pub slot_variable: Option<String>,
    pub passing_codes: Vec<i32>,
    pub relative_paths: bool,
    pub salt: String,
    /// The host sets this, never the plugin.
    #[serde(skip)]
    pub confinement: Option<Confinement>,
}

/// What the kernel holds a process to, beyond the system's folders and its sandbox.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Confinement {
    /// The plugins on whose behalf it runs. It shares results and caches only with the same ones.
    pub owners: Vec<String>,
    /// More folders that it may read.
    pub readable: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tool {
    pub path: String,
    pub identity: String,
    #[serde(default)]
    pub remote_path: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CachePolicy {
    #[default]
    Success,
    Always,
    Never,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ProcessResult {
    pub exit_code: i32,
    pub timed_out: bool,
    pub stdout: Digest,
    pub stderr: Digest,
    pub output: Digest,
    pub elapsed_ms: u64,
    /// The command that ran it.
    pub command_id: String,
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
            .filter(|path| !path.is_empty());
        self.attachments()
            .chain(optional)
            .try_for_each(|path| check_relative_path(path))?;
        for name in self.caches.values() {
            check_relative_path(name)?;
        }
        let mut variables = self
            .env
            .keys()
            .chain(self.unkeyed_env.keys())
            .chain(&self.slot_variable);
        match variables.find(|name| name.is_empty() || name.contains(['=', '\0'])) {
            Some(name) => Err(Diagnostic::input(format!(
                "`{name}` cannot be the name of an environment variable"
            ))),
            None => Ok(()),
        }
    }

    /// The paths in the sandbox that lead to something outside it.
    pub(crate) fn attachments(&self) -> impl Iterator<Item = &String> {
        self.mounts
            .keys()
            .chain(self.tools.keys())
            .chain(self.caches.keys())
    }

    /// A worker has no network, and Tenon cannot confine a process there.
    pub(crate) fn can_leave_this_machine(&self) -> bool {
        !self.local
            && !self.network
            && self.confinement.is_none()
            && self.tools.values().all(|tool| tool.remote_path.is_some())
    }

    pub(crate) fn reported(&self, exit_code: i32) -> i32 {
        if self.passing_codes.contains(&exit_code) {
            0
        } else {
            exit_code
        }
    }

    pub(crate) fn is_cacheable(&self, result: &ProcessResult) -> bool {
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
pub(crate) fn without_folder(output: &[u8], folder: &str) -> Vec<u8> {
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
