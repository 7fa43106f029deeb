//! Reads pex's lockfiles.

use serde::Deserialize;
use tenon_sdk::prelude::*;

use super::contents::{Contents, Locked};
use crate::requirements::normalize_name;
use crate::runtime::package::{Artifact, Package, Source};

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
                    package: Package {
                        name,
                        version,
                        source,
                    },
                    requires: Some(requires_dists),
                    marker: marker.clone(),
                }),
            }
        }
    }
    Ok(Contents {
        roots: lock.requirements,
        packages,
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
