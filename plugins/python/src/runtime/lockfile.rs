//! Reads lockfiles, and finds the part of one that some requirements need.

use std::collections::{BTreeMap, BTreeSet};

use pep508_rs::{MarkerEnvironment, MarkerTree};
use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;

use super::package::{Artifact, Package, Source};
use super::uv::Repos;
use crate::requirements::{Requirement, normalize_name};

/// The key under which the table lists the requirements that the lockfile was made for.
const ROOTS: &str = "";

#[derive(Clone, Serialize, Deserialize)]
pub struct Locked {
    package: Package,
    requires: Vec<String>,
    /// Where this version applies, if the lockfile has several.
    marker: Option<String>,
}

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<locked_projects>()
}

#[derive(Deserialize)]
struct PexLock {
    locked_resolves: Vec<PexResolve>,
    #[serde(default)]
    requirements: Vec<String>,
}

#[derive(Deserialize)]
struct PexResolve {
    locked_requirements: Vec<PexProject>,
    marker: Option<String>,
}

#[derive(Deserialize)]
struct PexProject {
    project_name: String,
    version: String,
    #[serde(default)]
    requires_dists: Vec<String>,
    artifacts: Vec<PexArtifact>,
}

#[derive(Deserialize)]
struct PexArtifact {
    url: String,
    algorithm: String,
    hash: String,
    commit_id: Option<String>,
}

/// The versions of each project in a lockfile.
#[rule(table)]
async fn locked_projects(path: String) -> Result<BTreeMap<String, Vec<Locked>>> {
    let (text, mappings) = try_join!(files::text(&path), Repos::path_mappings())?;
    // Blanking Pants' header keeps the line numbers.
    let json: String = text
        .lines()
        .flat_map(|line| [if line.trim_start().starts_with("//") { "" } else { line }, "\n"])
        .collect();
    let lock: PexLock = serde_json::from_str(&json).map_err(|error| {
        Error::new(format!("`{path}` is not a pex lockfile: {error}"))
            .at(&path, error.line() as u32)
            .hint("if a merge left conflicts in it, generate it again")
    })?;
    let mapped = |url: &str| {
        mappings
            .iter()
            .filter_map(|pair| pair.split_once('|'))
            .fold(url.to_owned(), |url, (name, place)| url.replace(&format!("${{{name}}}"), place))
    };

    let root =
        Package { name: ROOTS.into(), version: String::new(), source: Source::Index(Vec::new()) };
    let mut projects = BTreeMap::from([(
        ROOTS.to_owned(),
        vec![Locked { package: root, requires: lock.requirements, marker: None }],
    )]);
    for resolve in lock.locked_resolves {
        for PexProject { project_name, version, requires_dists, artifacts } in
            resolve.locked_requirements
        {
            let source = match artifacts.first().and_then(direct_url) {
                Some(url) => Source::Direct(mapped(&url)),
                None => Source::Files(
                    artifacts
                        .iter()
                        .map(|it| Artifact {
                            url: mapped(&it.url),
                            hash: format!("{}:{}", it.algorithm, it.hash),
                        })
                        .collect(),
                ),
            };
            let name = normalize_name(&project_name);
            let versions = projects.entry(name.clone()).or_default();
            // A lockfile for several platforms lists a version once for each.
            match (
                versions
                    .iter_mut()
                    .find(|it| it.package.version == version && it.marker == resolve.marker)
                    .map(|it| &mut it.package.source),
                source,
            ) {
                (Some(Source::Files(known)), Source::Files(more)) => known.extend(more),
                (_, source) => versions.push(Locked {
                    package: Package { name, version, source },
                    requires: requires_dists,
                    marker: resolve.marker.clone(),
                }),
            }
        }
    }
    Ok(projects)
}

/// The URL of an artifact that is a repository or a folder rather than a file.
fn direct_url(artifact: &PexArtifact) -> Option<String> {
    let (address, fragment) =
        artifact.url.split_at(artifact.url.find('#').unwrap_or(artifact.url.len()));
    let is_repository = address.split("://").next().is_some_and(|scheme| scheme.contains('+'));
    let is_archive = [".whl", ".gz", ".zip", ".bz2", ".xz", ".tgz", ".tar"]
        .iter()
        .any(|ending| address.ends_with(ending));
    match &artifact.commit_id {
        Some(commit) => {
            let path_start = address
                .find("://")
                .and_then(|scheme| Some(scheme + 3 + address[scheme + 3..].find('/')?))
                .unwrap_or(0);
            let end = address[path_start..].rfind('@').map_or(address.len(), |at| path_start + at);
            Some(format!("{}@{commit}{fragment}", &address[..end]))
        }
        None => (is_repository || address.starts_with("file:") && !is_archive)
            .then(|| artifact.url.clone()),
    }
}

/// The requirements that a lockfile was made for.
pub async fn roots(path: &str) -> Result<Vec<Requirement>> {
    let roots = lookup::<locked_projects, _>(&path.into(), &[ROOTS.into()])
        .await?
        .into_iter()
        .flatten()
        .flatten();
    roots.flat_map(|root| root.requires).map(|text| Requirement::parse(&text)).collect()
}

#[derive(Default)]
pub struct Subset {
    /// Sorted by name.
    pub packages: Vec<Package>,
    /// The given requirements that the lockfile lacks.
    pub missing: Vec<String>,
    /// The given requirements that it has at another version, each with that version.
    pub mismatched: Vec<(String, String)>,
}

/// Follows requirements through a lockfile, for one interpreter or, with `None`, for any.
pub async fn walk(
    path: &str,
    roots: Vec<Requirement>,
    markers: Option<&MarkerEnvironment>,
) -> Result<Subset> {
    let (mut subset, mut chosen, mut followed) =
        (Subset::default(), BTreeMap::new(), BTreeSet::new());
    let (mut level, mut is_root): (Vec<_>, _) =
        (roots.into_iter().filter(|root| root.applies(markers, &[])).collect(), true);
    while !level.is_empty() {
        let names: Vec<_> =
            level.iter().map(|requirement| requirement.project().to_owned()).collect();
        let entries = lookup::<locked_projects, _>(&path.into(), &names).await?;
        for (requirement, versions) in std::mem::take(&mut level).into_iter().zip(entries) {
            let mut versions = versions.unwrap_or_default();
            let applies = |marker: &String| {
                markers.is_none_or(|markers| {
                    marker.parse::<MarkerTree>().is_ok_and(|it| it.evaluate(markers, &[]))
                })
            };
            versions.retain(|locked| locked.marker.as_ref().is_none_or(applies));
            versions.sort_by_key(|locked| !requirement.allows(&locked.package.version));
            // A lockfile may override or exclude what a package asks for, so only roots are checked.
            match versions.first() {
                None if is_root => subset.missing.push(requirement.text.clone()),
                Some(best) if is_root && !requirement.allows(&best.package.version) => {
                    subset.mismatched.push((requirement.text.clone(), best.package.version.clone()))
                }
                _ => {}
            }
            for locked in versions.into_iter().take(if markers.is_some() { 1 } else { usize::MAX })
            {
                let key = (
                    locked.package.name.clone(),
                    markers.is_none().then(|| locked.package.version.clone()),
                );
                if followed.insert((key.clone(), requirement.extras().to_vec())) {
                    let needed =
                        locked.requires.iter().filter_map(|text| Requirement::parse(text).ok());
                    level.extend(
                        needed.filter(|needed| needed.applies(markers, requirement.extras())),
                    );
                }
                chosen.entry(key).or_insert(locked.package);
            }
        }
        is_root = false;
    }
    subset.packages = chosen.into_values().collect();
    Ok(subset)
}
