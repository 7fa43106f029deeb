//! What the tracer saw a process do in a sandbox that holds a view.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use tenon_workspace::paths;

/// How much of a path a process may have learned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Depth {
    /// Whether it is there, its kind, and the mode of a file.
    Presence,
    /// Also the size of a file.
    Outline,
    /// Also the content of a file.
    Content,
    /// Also the names and kinds in a folder.
    Listing,
    /// Also all beneath a folder.
    Everything,
}

/// Paths are relative to the sandbox, and lead through no link.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Touches {
    pub used: BTreeSet<(String, Depth)>,
    /// What it may have made, changed or removed.
    pub written: BTreeSet<String>,
    /// Whether it wrote something that is not named here.
    pub is_incomplete: bool,
}

impl Touches {
    /// Whether the path, or a folder above it, may no longer be what was put there.
    pub fn has_written(&self, path: &str) -> bool {
        paths::ancestors(path).any(|above| self.written.contains(above))
    }
}
