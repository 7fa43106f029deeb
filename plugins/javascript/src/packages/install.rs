//! Installs a workspace's packages, once, from its lockfile.
//!
//! Only the files that say what to install are given, so no edit to a source installs again. The
//! workspace's own install scripts may read anything, and run afterwards, in a view.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::json;
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;

use super::manager::{Kind, Manager};
use crate::manifest::Manifest;
use crate::traits::is_code;
use crate::workspace::{NOT_INSTALLED, members};

const SCRIPT: &str = ".tenon/install.cjs";
const RESULT: &str = ".tenon/installed";

/// What the settings may lead a package manager to.
const EXTRAS: [&str; 2] = ["./.pnpmfile.*", "**/*.patch"];
const YARN_PLUGINS: &str = "./.yarn/plugins/**";

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<recipe>().rule::<installed>()
}

/// The files from which a workspace is installed.
#[derive(Serialize, Deserialize)]
pub struct Recipe {
    /// Without the packages' scripts, and with stand-ins for their programs.
    pub files: Digest,
    /// The text of its settings.
    pub settings: String,
    pub has_outside_packages: bool,
}

/// A workspace's `node_modules` folders, at their paths from the build root.
#[derive(Clone, Serialize, Deserialize)]
pub struct Installed {
    /// The large ones.
    pub mounts: BTreeMap<String, Digest>,
    /// The rest.
    pub files: Digest,
}

#[rule]
pub async fn recipe(root: String) -> Result<Recipe> {
    let (members, manager) = try_join!(members(root.clone()), Manager::of(&root))?;
    let manifests = all(members.keys().map(|it| Manifest::in_folder(it))).await?;
    let settings = manager.settings().await?;

    let mut paths = vec![manager.lockfile.clone()];
    paths.extend(members.keys().map(|it| files::join(it, ".npmrc")));
    let mut globs = Vec::from_iter(EXTRAS.into_iter().chain([NOT_INSTALLED]).map(String::from));
    paths.extend(files::glob(&root, &globs).await?);
    for folder in manager.configured_in() {
        paths.extend(files::glob(folder, &[YARN_PLUGINS.into()]).await?);
    }
    let mut has_outside_packages = false;
    globs = vec!["**".into(), NOT_INSTALLED.into()];
    for manifest in &manifests {
        for (name, wanted) in manifest.dependencies() {
            has_outside_packages |= !members.values().any(|it| it.as_deref() == Some(name));
            let Some(path) = manifest.local_path(wanted) else {
                continue;
            };
            // npm links a folder, and the others copy it.
            let is_copied = manager.kind != Kind::Npm && wanted.starts_with("file:");
            if is_copied
                && files::kinds(std::slice::from_ref(&path)).await?[0] != Some(files::Kind::File)
            {
                paths.extend(files::glob(&path, &globs).await?);
            }
            paths.extend([files::join(&path, crate::manifest::NAME), path]);
        }
    }

    let given =
        files::snapshot(&[files::existing(paths).await?, settings.clone()].concat()).await?;
    let reduced = trees::build(&all(manifests.iter().map(reduced)).await?).await?;
    let programs = BTreeSet::from_iter(manifests.iter().flat_map(|it| it.paths_in("bin")));
    let programs = trees::build(&all(programs.iter().map(|it| stand_in(it))).await?).await?;
    Ok(Recipe {
        files: trees::overlay([reduced, given, programs]).await?,
        settings: all(settings.iter().map(|it| files::text(it)))
            .await?
            .concat(),
        has_outside_packages,
    })
}

async fn reduced(manifest: &Manifest) -> Result<Entry> {
    let mut content = manifest.content.as_object().cloned().unwrap_or_default();
    content.shift_remove("scripts");
    Entry::new_file(&manifest.path, json!(content).to_string()).await
}

/// A package's own program is linked only if it exists, and is started as its first line says.
async fn stand_in(path: &str) -> Result<Entry> {
    let content = match files::existing(vec![path.into()]).await?.is_empty() {
        true => None,
        false => files::read(path).await?,
    };
    let line = match &content {
        Some(content) => content
            .split(|it| *it == b'\n')
            .next()
            .filter(|it| it.starts_with(b"#!")),
        None => is_code(path).then_some(&b"#!/usr/bin/env node"[..]),
    };
    Entry::new_file(path, [line.unwrap_or_default(), b"\n"].concat()).await
}

/// Without a lockfile the newest versions that fit are installed, unless `needs_lockfile`.
#[rule]
pub async fn installed(root: String, needs_lockfile: bool) -> Result<Installed> {
    let (recipe, manager, members) = try_join!(
        recipe(root.clone()),
        Manager::of(&root),
        members(root.clone())
    )?;
    let lockfile = &manager.lockfile;
    let is_locked = trees::entry(&recipe.files, lockfile).await?.is_some();
    if !is_locked && needs_lockfile && recipe.has_outside_packages {
        let error = Error::new(format!("the lockfile `{lockfile}` does not exist"));
        return Err(error.hint("`tenon generate-lockfiles` writes it"));
    }

    let order = json!({
        "root": root,
        "members": Vec::from_iter(members.keys()),
        "command": manager.install_words(is_locked),
        "watched": (manager.kind == Kind::ClassicYarn && is_locked).then_some(lockfile),
        "result": RESULT,
    });
    let own = [
        (SCRIPT, include_str!("../scripts/install.cjs")),
        (".tenon/order.json", &order.to_string()),
    ];
    let input = trees::merge([recipe.files, trees::of_texts(&own).await?]).await?;
    let description = format!("Install the packages of ./{root} with {}", manager.name());
    let argv = ["node", &format!("{SANDBOX}/{SCRIPT}")];
    let process = manager.online(description, &argv, &recipe.settings).await?;
    let result = process.input(input).outputs([RESULT]).succeed().await;
    let result = result.map_err(|error| match is_locked {
        true => error.hint(format!(
            "if `{lockfile}` is out of date, `tenon generate-lockfiles` renews it"
        )),
        false => error,
    })?;

    let result = trees::subtree(&result.output, RESULT).await?;
    let places = trees::text_at(&result, "mounts").await?.unwrap_or_default();
    let mount = async |(number, place): (usize, &str)| {
        Ok((
            place.to_owned(),
            trees::subtree(&result, &number.to_string()).await?,
        ))
    };
    Ok(Installed {
        mounts: all(places.lines().enumerate().map(mount))
            .await?
            .into_iter()
            .collect(),
        files: trees::subtree(&result, "files").await?,
    })
}
