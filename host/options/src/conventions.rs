//! The choice between Pants' habits and those of a repository that has never known it.

use crate::{GLOBAL, choices, options};

choices! {
    /// Whose habits specs and ignored files follow.
    pub enum Conventions { Pants = "pants", Plain = "plain" }
}

options! {
    pub(crate) fn declared() in GLOBAL;

    /// Under `plain`, a goal with no specs takes the current folder, a folder stands for all beneath
    /// it, and exactly what git ignores is ignored, besides `dist` and an own `pants_ignore`.
    pub CONVENTIONS "conventions": Conventions;
}

/// What a git repository with no configuration gets. `init --minimal` writes the same.
pub(crate) const IMPLICIT_CONFIG: &str =
    "[GLOBAL]\nbackend_packages = [\"tenon.projects\"]\nconventions = \"plain\"\n";
