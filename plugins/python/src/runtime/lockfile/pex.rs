//! Reads and writes pex's format of lockfiles.

use serde::Deserialize;
use serde_json::{Value, json};
use tenon_sdk::prelude::*;

use super::contents::{Contents, Locked, Terms};
use crate::requirements::{Requirement, normalize_name};
use crate::runtime::package::{Artifact, Package, Source};

#[derive(Deserialize)]
struct PexLock {
    locked_resolves: Vec<PexResolve>,
    #[serde(default)]
    requirements: Vec<String>,
    #[serde(default)]
    excluded: Vec<String>,
    #[serde(default)]
    overridden: Vec<String>,
    transitive: Option<bool>,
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

/// Blanks Pants' header, which keeps the line numbers.
pub fn without_header(text: &str) -> String {
    text.lines()
        .flat_map(|line| {
            [
                if line.trim_start().starts_with("//") {
                    ""
                } else {
                    line
                },
                "\n",
            ]
        })
        .collect()
}

/// `mappings` are the `NAME|PATH` pairs of `[python-repos].path_mappings`.
pub fn parse(path: &str, text: &str, mappings: &[String]) -> Result<Contents> {
    let lock: PexLock = serde_json::from_str(&without_header(text)).map_err(|error| {
        Error::new(format!("`{path}` is not a pex lockfile: {error}")).at(path, error.line() as u32)
    })?;
    let mapped = |url: &str| {
        let pairs = mappings.iter().filter_map(|pair| pair.split_once('|'));
        pairs.fold(url.to_owned(), |url, (name, place)| {
            url.replace(&format!("${{{name}}}"), place)
        })
    };
    let terms = Terms {
        asked: Some(lock.requirements.clone()),
        is_complete: lock.transitive != Some(false),
        excluded: lock.excluded,
        overrides: lock.overridden,
        ..Terms::default()
    };
    let mut packages = Vec::<Locked>::new();
    for PexResolve {
        locked_requirements,
        marker,
    } in lock.locked_resolves
    {
        let earlier = packages.len();
        for PexProject {
            project_name,
            version,
            requires_dists,
            artifacts,
        } in locked_requirements
        {
            let artifact = |it: &PexArtifact| Artifact {
                url: mapped(&it.url),
                hash: format!("{}:{}", it.algorithm, it.hash),
            };
            let source = match artifacts.first().and_then(direct_url) {
                Some(url) => Source::Direct(mapped(&url)),
                None => Source::Files(artifacts.iter().map(artifact).collect()),
            };
            let name = normalize_name(&project_name);
            // A lockfile for several platforms lists a version once for each.
            let same = packages[..earlier].iter_mut().find(|it| {
                it.package.name == name && it.package.version == version && it.marker == marker
            });
            match (same.map(|it| &mut it.package.source), source) {
                (Some(Source::Files(known)), Source::Files(more)) => known.extend(more),
                (_, source) => packages.push(Locked {
                    package: Package::new(name, version, source),
                    requires: Some(overridden(requires_dists, &terms.overrides)),
                    marker: marker.clone(),
                    marker_on_request: None,
                }),
            }
        }
    }
    Ok(Contents {
        roots: lock.requirements,
        packages,
        terms,
    })
}

/// pex records what a package asks for, and applies the overrides when it reads the lockfile. One
/// is a requirement, or `PROJECT=REQUIREMENT` to put another project in its place.
fn overridden(requires: Vec<String>, overrides: &[String]) -> Vec<String> {
    let parse = |text: &String| match Requirement::parse(text) {
        Ok(new) => Some((new.project().to_owned(), new)),
        Err(_) => {
            let (old, new) = text.split_once('=')?;
            Some((normalize_name(old), Requirement::parse(new).ok()?))
        }
    };
    let overrides: Vec<_> = overrides.iter().filter_map(parse).collect();
    if overrides.is_empty() {
        return requires;
    }
    let replace = |text: String| {
        let Ok(old) = Requirement::parse_recorded(&text) else {
            return vec![text];
        };
        let own = overrides
            .iter()
            .filter(|(project, _)| project == old.project());
        let new: Vec<_> = own.map(|(_, new)| new.only_if(old.marker())).collect();
        if new.is_empty() { vec![text] } else { new }
    };
    requires.into_iter().flat_map(replace).collect()
}

/// The entry of a package. `None` unless each file has a hash.
pub fn project_entry(package: &Package, files: &[&Artifact], requires: &[String]) -> Option<Value> {
    let artifact = |file: &&Artifact| {
        let (algorithm, hash) = file.hash.split_once(':')?;
        Some(json!({"algorithm": algorithm, "hash": hash, "url": file.url}))
    };
    Some(json!({
        "artifacts": files.iter().map(artifact).collect::<Option<Vec<_>>>()?,
        "project_name": package.name,
        "requires_dists": requires,
        "requires_python": null,
        "version": package.version,
    }))
}

/// A universal lockfile with these entries, for any Python and system.
pub fn document(
    projects: &[Value],
    requirements: &[String],
    excluded: &[String],
    overrides: &[String],
) -> Value {
    json!({
        "allow_builds": true,
        "allow_prereleases": false,
        "allow_wheels": true,
        "build_isolation": true,
        "constraints": [],
        "excluded": excluded,
        "locked_resolves": [{"locked_requirements": projects, "platform_tag": null}],
        "overridden": overrides,
        "path_mappings": {},
        "pex_version": "2.1.137",
        "prefer_older_binary": false,
        "requirements": requirements,
        "requires_python": [],
        "resolver_version": "pip-2020-resolver",
        "style": "universal",
        "target_systems": [],
        "transitive": true,
        "use_pep517": null,
    })
}

/// The URL of an artifact that is a repository or a folder rather than a file.
fn direct_url(artifact: &PexArtifact) -> Option<String> {
    let (address, fragment) = artifact
        .url
        .split_at(artifact.url.find('#').unwrap_or(artifact.url.len()));
    let is_repository = address
        .split("://")
        .next()
        .is_some_and(|scheme| scheme.contains('+'));
    let is_archive = [".whl", ".gz", ".zip", ".bz2", ".xz", ".tgz", ".tar"]
        .iter()
        .any(|ending| address.ends_with(ending));
    match &artifact.commit_id {
        Some(commit) => {
            let path_start = address
                .find("://")
                .and_then(|scheme| Some(scheme + 3 + address[scheme + 3..].find('/')?))
                .unwrap_or(0);
            let end = address[path_start..]
                .rfind('@')
                .map_or(address.len(), |at| path_start + at);
            Some(format!("{}@{commit}{fragment}", &address[..end]))
        }
        None => (is_repository || address.starts_with("file:") && !is_archive)
            .then(|| artifact.url.clone()),
    }
}
