//! Asks git which files it has.

use std::collections::BTreeSet;

use tenon_options::Options;

use super::command::Git;

/// The paths in the index. Without git, or outside a repository of it, there are none.
pub(crate) fn tracked(options: &Options) -> BTreeSet<String> {
    let git = Git {
        options,
        folder: "",
    };
    let paths = git.records(&["ls-files", "--recurse-submodules", "-z"]);
    paths.into_iter().flatten().collect()
}
