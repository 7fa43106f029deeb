//! Finds the packages of a repository, their scripts, and the order in which they are built.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tenon_sdk::hooks::{Init, InitialSetup};
use tenon_sdk::prelude::*;

use super::root_scripts::{Role, only_runs_in};
use crate::manifest::{self, Manifest};
use crate::packages::LOCKFILES;
use crate::workspace::{NOT_INSTALLED, PNPM_WORKSPACE, members};

/// Inside a package, a folder with one of these words in its name is no project, and holds none.
const SAMPLES: &str = "demo example fixture playground sample starter template testdata vendor";

/// One with any of these may be a project, but the packages in it are its fixtures.
const SUITES: &str = "bench benchmark e2e spec test";

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<layout>()
        .implement::<Init, describe_workspaces>(&[], ())
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Package {
    pub directory: String,
    pub root: String,
    /// The directories of the packages that it depends on. For a root, those are all its members.
    pub needs: BTreeSet<String>,
    /// Those that it names by their path, in other workspaces.
    pub linked: BTreeSet<String>,
    /// Both of those, less any that would close a cycle.
    pub comes_after: BTreeSet<String>,
    /// Without one that only runs the members' scripts of its name.
    pub scripts: BTreeSet<String>,
    /// Those of a root that run the members' scripts of their name, in a way of their own.
    pub leads: BTreeSet<String>,
}

impl Package {
    pub fn is_root(&self) -> bool {
        self.directory == self.root
    }
}

pub async fn package_at(directory: &str) -> Result<Package> {
    let found = lookup::<layout, _>(&(), &[directory.into()])
        .await?
        .remove(0);
    found.ok_or_else(|| Error::new(format!("./{directory} is no package of a workspace")))
}

/// Of these packages, by their directories, the nearest above a path.
pub fn owner_of<'a>(layout: &'a BTreeMap<String, Package>, path: &str) -> Option<&'a Package> {
    files::ancestors(files::parent(path)).find_map(|it| layout.get(it))
}

/// Whether the script of a member is run by that of its root, which is among some packages.
pub fn is_led(
    layout: &BTreeMap<String, Package>,
    member: &str,
    script: &str,
    is_among: impl Fn(&str) -> bool,
) -> bool {
    let root = &layout[member].root;
    root != member && is_among(root) && layout[root].leads.contains(script)
}

/// The package whose script stands for this one's, with the first of these names that it has.
pub async fn in_charge<'a>(
    directory: &str,
    names: &[&'a str],
) -> Result<Option<(Package, &'a str)>> {
    let own = package_at(directory).await?;
    let root = package_at(&own.root).await?;
    let script_of = |it: Package| {
        names
            .iter()
            .find(|name| it.scripts.contains(**name))
            .map(|name| (it, *name))
    };
    Ok([own, root].into_iter().find_map(script_of))
}

/// The packages by their directories, without the examples and fixtures.
#[rule(table)]
pub async fn layout() -> Result<BTreeMap<String, Package>> {
    let found = files::glob(
        "",
        &[format!("**/{}", manifest::NAME), NOT_INSTALLED.into()],
    )
    .await?;
    let mut packages = BTreeMap::new();
    for directory in BTreeSet::from_iter(found.iter().map(|it| files::parent(it))) {
        let outer = files::ancestors(directory).find(|it| packages.contains_key(*it));
        let starts_workspace = match outer.and_then(|it| files::relative(directory, it)) {
            None => is_root(directory).await?,
            Some("") => false,
            Some(inside) => !is_sample(inside) && has_lockfile(directory).await?,
        };
        if starts_workspace {
            packages.extend(
                workspace(directory)
                    .await?
                    .into_iter()
                    .map(|it| (it.directory.clone(), it)),
            );
        }
    }
    join_workspaces(&mut packages).await?;
    Ok(packages)
}

/// Adds the edges from one workspace to another, and drops the scripts that only run another's.
async fn join_workspaces(packages: &mut BTreeMap<String, Package>) -> Result<()> {
    if packages.values().filter(|it| it.is_root()).count() < 2 {
        return Ok(());
    }
    let manifests = all(packages.keys().map(|it| Manifest::in_folder(it))).await?;
    for manifest in manifests {
        let mut package = packages[manifest.directory()].clone();
        let root = package.root.clone();
        let foreign = |path: Option<String>| packages.get(&path?).filter(|it| it.root != root);

        for (_, wanted) in manifest.dependencies() {
            let Some(other) = foreign(manifest.local_path(wanted)) else {
                continue;
            };
            package.linked.insert(other.directory.clone());
            if !leads_to(packages, &other.directory, &package.directory) {
                package.comes_after.insert(other.directory.clone());
            }
        }
        package.scripts.retain(|name| {
            let folder = only_runs_in(name, |it| manifest.script(it));
            let other = foreign(folder.and_then(|it| manifest.resolve(it)));
            let is_beneath =
                |it: &Package| files::relative(&it.directory, manifest.directory()).is_some();
            !other.is_some_and(|it| is_beneath(it) && it.scripts.contains(name))
        });
        packages.insert(package.directory.clone(), package);
    }
    Ok(())
}

fn is_sample(path: &str) -> bool {
    has_one_of(SAMPLES, path) || has_one_of(SUITES, files::parent(path))
}

fn has_one_of(known: &str, path: &str) -> bool {
    let path = path.to_lowercase();
    let words = path.split(|it: char| !it.is_alphanumeric());
    let mut singulars = words.map(|it| it.strip_suffix('s').unwrap_or(it));
    singulars.any(|word| known.split(' ').any(|it| it == word))
}

async fn has_lockfile(directory: &str) -> Result<bool> {
    let markers = LOCKFILES.iter().map(|it| it.1).chain([PNPM_WORKSPACE]);
    let markers = markers.map(|it| files::join(directory, it)).collect();
    Ok(!files::existing(markers).await?.is_empty())
}

async fn is_root(directory: &str) -> Result<bool> {
    if directory.is_empty() || has_lockfile(directory).await? {
        return Ok(true);
    }
    // A fixture may be broken on purpose.
    Ok(Manifest::in_folder(directory)
        .await
        .is_ok_and(|it| !it.content["workspaces"].is_null()))
}

async fn workspace(root: &str) -> Result<Vec<Package>> {
    let members = members(root.into()).await?;
    let manifests = all(members.keys().map(|it| Manifest::in_folder(it))).await?;
    let by_name = BTreeMap::from_iter(
        members
            .iter()
            .filter_map(|(place, name)| Some((name.as_deref()?, place))),
    );
    let mut packages = BTreeMap::new();
    // An edge for a package's users is kept before one that only its own tests need.
    let (mut strong, mut weak) = (Vec::new(), Vec::new());
    for manifest in &manifests {
        let directory = manifest.directory();
        let mut needs = BTreeSet::from_iter(members.keys().filter(|_| directory == root).cloned());
        for (name, wanted) in manifest.dependencies() {
            let alias = wanted
                .strip_prefix("workspace:")
                .and_then(|it| it.rsplit_once('@'));
            let named = by_name
                .get(alias.map_or(name, |it| it.0))
                .map(|it| (*it).clone());
            let local = manifest
                .local_path(wanted)
                .filter(|it| members.contains_key(it));
            if let Some(other) = local.or(named).filter(|it| it != directory) {
                let edges = if manifest.content["dependencies"][name].is_null() {
                    &mut weak
                } else {
                    &mut strong
                };
                edges.push((directory, other.clone()));
                needs.insert(other);
            }
        }
        needs.remove(directory);

        let (mut scripts, mut leads) = (BTreeSet::new(), BTreeSet::new());
        for (name, text) in manifest.table("scripts") {
            let is_shared = || {
                manifests
                    .iter()
                    .any(|it| it.directory() != root && it.script(name).is_some())
            };
            let role = match directory == root && is_shared() {
                true => Role::of(name, |it| manifest.script(it)),
                false => Role::Apart,
            };
            if role != Role::HandsOn && !text.contains("Error: no test specified") {
                scripts.insert(name.into());
            }
            leads.extend((role == Role::Leads).then(|| name.into()));
        }
        let package = Package {
            directory: directory.into(),
            root: root.into(),
            scripts,
            leads,
            linked: BTreeSet::new(),
            comes_after: BTreeSet::new(),
            needs,
        };
        packages.insert(directory.to_owned(), package);
    }

    let of_root = members.keys().map(|it| (root, it.clone()));
    for (from, to) in strong.into_iter().chain(weak).chain(of_root) {
        if !leads_to(&packages, &to, from) {
            packages
                .entry(from.into())
                .or_default()
                .comes_after
                .insert(to);
        }
    }
    Ok(packages.into_values().collect())
}

fn leads_to(packages: &BTreeMap<String, Package>, start: &str, end: &str) -> bool {
    let (mut pending, mut seen) = (vec![start], BTreeSet::from([start]));
    while let Some(directory) = pending.pop() {
        let next = packages[directory].comes_after.iter().map(String::as_str);
        pending.extend(next.filter(|it| seen.insert(it)));
    }
    seen.contains(end)
}

#[rule]
async fn describe_workspaces(_paths: Vec<String>) -> Result<InitialSetup> {
    let mut setup = InitialSetup::default();
    setup.is_minimal = true;
    let describe = |root: &Package| match root.needs.len() {
        0 => format!("Found a `package.json` in `./{}`.", root.directory),
        count => format!(
            "Found a workspace of {count} packages in `./{}`.",
            root.directory
        ),
    };
    // Plain `init` asks too, and must not fail for a file that it never reads.
    setup.notes = match layout().await {
        Ok(layout) => layout
            .values()
            .filter(|it| it.is_root())
            .map(describe)
            .collect(),
        Err(error) => vec![error.message().into()],
    };
    Ok(setup)
}
