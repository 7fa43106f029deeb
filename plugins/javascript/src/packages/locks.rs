//! `generate-lockfiles` and `export`, for which each workspace is a resolve.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use tenon_sdk::effects::Write;
use tenon_sdk::hooks::{Export, ExportRequest, ListResolves, Lock, Locked, Resolve, source_root};
use tenon_sdk::prelude::*;

use super::install::{installed, recipe};
use super::manager::{Kind, Manager};
use super::runtime::NodeJs;
use crate::traits::PACKAGE;
use crate::workspace::root_of;

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<resolves>()
        .implement::<ListResolves, list_resolves>(&[], ())
        .implement::<Lock, lock>(&[], ())
        .implement::<Export, export_modules>(&[], ())
}

/// The root of each workspace, by its name.
#[rule]
pub async fn resolves() -> Result<BTreeMap<String, String>> {
    let packages = targets::matching(["::"]).with_traits([PACKAGE]).targets();
    let (packages, chosen) = try_join!(packages, NodeJs::resolves())?;
    let roots =
        BTreeSet::from_iter(all(packages.into_iter().map(|it| root_of(it.directory))).await?);
    let mut named = BTreeMap::new();
    for (name, lockfile) in chosen {
        let root = files::parent(&files::normalize(&lockfile).unwrap_or_default()).to_owned();
        if !roots.contains(&root) {
            let error = Error::new(format!("`{lockfile}` is not at the root of a workspace"));
            return Err(error.at_option("nodejs.resolves"));
        }
        named.insert(name, root);
    }
    for root in roots {
        if named.values().any(|it| *it == root) {
            continue;
        }
        let base = source_root(&root).await?.unwrap_or_default();
        let name = match files::relative(&root, &base).unwrap_or(&root) {
            "" => "nodejs-default".into(),
            path => path.replace('/', "."),
        };
        if let Some(other) = named.insert(name.clone(), root.clone()) {
            let error = Error::new(format!(
                "./{other} and ./{root} are both the resolve `{name}`"
            ));
            return Err(error.hint("give one of them another name in `[nodejs].resolves`"));
        }
    }
    Ok(named)
}

#[rule]
async fn list_resolves() -> Result<Vec<Resolve>> {
    let describe = |name| {
        let mut resolve = Resolve::default();
        resolve.name = name;
        resolve.has_lockfile = true;
        resolve.is_tool = true;
        resolve
    };
    Ok(resolves().await?.into_keys().map(describe).collect())
}

/// As the package managers do, this keeps the locked versions that still fit.
#[rule]
async fn lock(name: String) -> Result<Locked> {
    let root = resolves().await?.remove(&name).unwrap_or_default();
    let (recipe, manager) = try_join!(recipe(root.clone()), Manager::of(&root))?;
    let description = format!("Lock the packages of ./{root} with {}", manager.name());
    let file_name = files::name(&manager.lockfile);
    let mut process = manager
        .online(description, manager.lock_words(), &recipe.settings)
        .await?;
    process.cwd.clone_from(&root);
    let process = process.input(recipe.files.clone()).outputs([file_name]);
    let output = process.cache(CachePolicy::Never).succeed().await?.output;

    let (before, after) = try_join!(
        trees::text_at(&recipe.files, &manager.lockfile),
        trees::text_at(&output, file_name)
    )?;
    let mut locked = Locked::default();
    locked.before = versions(manager.kind, &before.unwrap_or_default());
    locked.after = versions(manager.kind, &after.unwrap_or_default());
    locked.files = Some(trees::build(&[Entry::tree(root, output)]).await?);
    locked.path = manager.lockfile;
    Ok(locked)
}

/// The versions of each package in a lockfile, to show what changed.
fn versions(kind: Kind, text: &str) -> BTreeMap<String, String> {
    let document: Value = match kind {
        Kind::Npm => serde_json::from_str(text).unwrap_or_default(),
        _ => Value::Null,
    };
    let mut found = BTreeMap::<_, BTreeSet<_>>::new();
    let mut add = |name: &str, version: &str| {
        found
            .entry(name.to_owned())
            .or_default()
            .insert(version.to_owned())
    };
    for (path, package) in document["packages"].as_object().into_iter().flatten() {
        if let Some(((_, name), version)) = path
            .rsplit_once("node_modules/")
            .zip(package["version"].as_str())
        {
            add(name, version);
        }
    }
    let mut heading = None;
    for line in text.lines().filter(|_| kind != Kind::Npm) {
        let bare = line.trim().trim_start_matches(['\'', '"', '/']);
        let is_entry = line.starts_with("  ") == (kind == Kind::Pnpm) && !line.starts_with("   ");
        if is_entry {
            let at = bare.char_indices().skip(1).find(|it| it.1 == '@');
            heading = at.map(|(at, _)| (&bare[..at], &bare[at + 1..]));
        }
        match (heading, bare.strip_prefix("version")) {
            (Some((name, rest)), _) if kind == Kind::Pnpm && is_entry => {
                add(name, rest.split(['(', '\'', ':']).next().unwrap_or(rest));
            }
            (Some((name, _)), Some(rest)) if kind != Kind::Pnpm && !line.starts_with("   ") => {
                add(name, rest.trim_matches([':', ' ', '"']));
            }
            _ => {}
        }
    }
    let joined = |(name, versions)| (name, Vec::from_iter(versions).join(", "));
    found.into_iter().map(joined).collect()
}

#[rule(effect)]
async fn export_modules(request: ExportRequest) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    for name in request.resolves.iter().filter(|_| !request.only_stale) {
        let root = resolves().await?.remove(name).unwrap_or_default();
        let installed = installed(root.clone(), true).await?;
        let mounts = installed
            .mounts
            .into_iter()
            .map(|(path, tree)| Entry::tree(path, tree));
        let whole = trees::build(&Vec::from_iter(
            mounts.chain([Entry::tree("", installed.files)]),
        ))
        .await?;
        let folder = files::join(&request.directory, &format!("nodejs/modules/{name}"));
        let write = Write::new(trees::subtree(&whole, &root).await?).into_directory(&folder);
        write.as_output().replacing().apply().await?;
        lines.push(format!("Wrote the packages of `{name}` to {folder}"));
    }
    Ok(lines)
}

#[cfg(test)]
mod tests {
    use super::{Kind, versions};

    #[test]
    fn each_format_gives_its_versions() {
        let npm = r#"{"packages": {"": {}, "node_modules/@a/b": {"version": "1.0.0"}, "x/node_modules/@a/b": {"version": "2.0.0"}}}"#;
        let pnpm = "packages:\n\n  '@a/b@1.0.0':\n    resolution: {}\nsnapshots:\n  '@a/b@2.0.0(c@3)': {}\n";
        let classic =
            "\"@a/b@^1\", \"@a/b@1\":\n  version \"1.0.0\"\n\n\"@a/b@2\":\n  version \"2.0.0\"\n";
        let yarn = "__metadata:\n  version: 8\n\"@a/b@npm:1\":\n  version: 1.0.0\n\"@a/b@npm:2\":\n  version: 2.0.0\n";
        for (kind, text) in [
            (Kind::Npm, npm),
            (Kind::Pnpm, pnpm),
            (Kind::ClassicYarn, classic),
            (Kind::Yarn, yarn),
        ] {
            assert_eq!(
                versions(kind, text),
                [("@a/b".into(), "1.0.0, 2.0.0".into())].into(),
                "{text}"
            );
        }
    }
}
