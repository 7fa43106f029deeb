//! Asks git which files it has.

use std::collections::BTreeSet;

use tenon_options::Options;

use super::command::Git;

/// The paths in the index, if there is git and a repository of it.
pub(crate) fn tracked(options: &Options) -> Option<BTreeSet<String>> {
    let git = Git {
        options,
        folder: "",
    };
    let paths = git.records(&["ls-files", "--recurse-submodules", "-z"]);
    paths.ok().map(BTreeSet::from_iter)
}
