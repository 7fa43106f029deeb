//! What a goal may ask the writer for.

use serde::Deserialize;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_store::{Digest, Entry};

use crate::STATE_FOLDER;

/// What a confined plugin may not write in the build root, since it could grant itself more there.
pub const PROTECTED: [&str; 8] = [
    ".env",
    ".git",
    ".pants.bootstrap",
    ".pants.rc",
    ".tenon.rc",
    STATE_FOLDER,
    "pants.toml",
    "tenon.toml",
];

/// A tree that a goal wants written into the repository.
#[derive(Clone, PartialEq, Deserialize)]
pub struct WriteRequest {
    pub tree: Digest,
    /// Where the tree's root goes.
    #[serde(default)]
    pub directory: String,
    /// Whether to remove what the directory holds first.
    #[serde(default)]
    pub replace: bool,
    /// If given, a file is written only while it is as it was in this tree, and it keeps its mode.
    #[serde(default)]
    pub expected: Option<Digest>,
    /// Whether the files are products of the build, which may not take the place of the user's.
    #[serde(default)]
    pub output: bool,
    /// Whether a confined plugin asks. The host sets this.
    #[serde(skip)]
    pub confined: bool,
}

impl WriteRequest {
    /// Whether a file that is there already is left untouched. Writing it again would wake whatever
    /// watches it.
    pub(super) fn spares_equal_files(&self) -> bool {
        self.output && !self.replace
    }
}

pub(super) fn check_writable(path: &str, entry: Option<&Entry>, confined: bool) -> Result<()> {
    let parts = || path.split('/').map(str::to_ascii_lowercase);
    let reason = if parts().any(|name| name == ".git") {
        "which belongs to git"
    } else if confined && parts().any(|name| PROTECTED.contains(&name.as_str())) {
        "through which a confined plugin could grant itself more"
    } else if confined && matches!(entry, Some(Entry::Symlink(_))) {
        "a link, for a confined plugin"
    } else {
        return Ok(());
    };
    Err(Diagnostic::input(format!(
        "refusing to write `{path}`, {reason}"
    )))
}
