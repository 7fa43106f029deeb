//! What `--changed-since` must select, since a tool or an install script reads it in a view.

use std::collections::BTreeSet;

use tenon_sdk::hooks::{ChangedPaths, Interest, Readers, Widen};
use tenon_sdk::prelude::*;

use crate::manifest::{self, nearest_package};
use crate::sandbox::install_scripts;
use crate::tools::{ALL, is_named};
use crate::traits::{SOURCE, is_code, is_typescript};
use crate::workspace::root_of;

/// A target may own any of these, and a tool still read it for other files.
const SETTINGS: [&str; 9] = [
    "*.json",
    "*.jsonc",
    "*.config.*",
    "*.d.ts",
    "*.patch",
    ".eslint*",
    ".prettier*",
    ".editorconfig",
    ".gitignore",
];

pub fn declare(backend: Backend) -> Backend {
    let mut interest = Interest::in_names(&SETTINGS);
    interest.views = true;
    backend.implement::<Widen, readers_of_settings>(&[], interest)
}

#[rule]
async fn readers_of_settings(change: ChangedPaths) -> Result<Readers> {
    let has = |goals: &[&str]| change.goals.iter().any(|it| goals.contains(&it.as_str()));
    let mut folders = BTreeSet::new();
    for (path, owners) in change
        .paths
        .iter()
        .zip(targets::owners(&change.paths).await?)
    {
        let package = nearest_package(files::parent(path)).await?;
        let root = all(package.map(root_of)).await?.pop();
        let is_loose = owners.is_empty() && !files::existing(vec![path.clone()]).await?.is_empty();
        // A configuration may import any code.
        let concerns_linters = ALL.iter().any(|it| it.is_configured_by(path))
            || is_named(path, &[manifest::NAME, ".editorconfig", ".gitignore"])
            || is_loose && is_code(path);
        let concerns_compiler = is_named(path, &[manifest::NAME, "tsconfig*"])
            || path.ends_with(".d.ts")
            || is_loose && (is_typescript(path) || path.ends_with(".json"));
        let concerns_install = match &root {
            Some(root) if owners.is_empty() || path.ends_with(".patch") => {
                !install_scripts(root.clone()).await?.is_empty()
            }
            _ => false,
        };
        if concerns_install
            || concerns_linters && has(&["lint", "fmt", "fix"])
            || concerns_compiler && has(&["check"])
        {
            folders.insert(root.unwrap_or(files::parent(path).into()));
        }
    }

    let mut readers = Readers::default();
    if !folders.is_empty() {
        let sources = targets::matching(["::"])
            .expanded()
            .with_traits([SOURCE])
            .targets()
            .await?;
        let is_concerned =
            |it: &Target| files::ancestors(&it.directory).any(|above| folders.contains(above));
        readers.targets = sources
            .into_iter()
            .filter(is_concerned)
            .map(|it| it.address)
            .collect();
    }
    Ok(readers)
}
