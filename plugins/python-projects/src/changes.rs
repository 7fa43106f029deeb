//! What `--changed-since` must select although no dependency leads there.

use std::collections::BTreeSet;

use tenon_sdk::hooks::{ChangedPaths, Interest, Readers, Widen};
use tenon_sdk::prelude::*;

use crate::layout::layout;
use crate::target_types::files_address;

/// How the names of the files end that configure a tool or an environment.
const SETTINGS: [&str; 11] = [
    ".toml",
    ".cfg",
    ".ini",
    ".lock",
    "rc",
    ".flake8",
    ".editorconfig",
    ".python-version",
    ".pre-commit-config.yaml",
    "pyrightconfig.json",
    "conftest.py",
];

pub fn declare(backend: Backend) -> Backend {
    let mut interest = Interest::in_views();
    interest.names = vec!["*".into()];
    backend.implement::<Widen, readers_in_projects>(&[], interest)
}

fn is_setting(path: &str) -> bool {
    SETTINGS.iter().any(|it| path.ends_with(it))
        || path.contains("requirements") && path.ends_with(".txt")
}

/// Settings concern their own project and those inside it. The tests of an inner project may also
/// read any other file of the outer one.
#[rule]
async fn readers_in_projects(change: ChangedPaths) -> Result<Readers> {
    let layout = layout().await?;
    let is_testing = change.goals.iter().any(|goal| goal == "test");
    let mut directories = BTreeSet::new();
    for path in &change.paths {
        let owner = &layout.owner_of(path).directory;
        if is_setting(path) {
            directories.insert(owner);
        }
        if is_setting(path) || is_testing {
            directories.extend(layout.inside(owner));
        }
    }
    let specs = Vec::from_iter(directories.into_iter().map(|it| files_address(it)));
    let mut readers = Readers::default();
    if !specs.is_empty() {
        readers.targets = targets::matching(specs).addresses().await?;
    }
    Ok(readers)
}
