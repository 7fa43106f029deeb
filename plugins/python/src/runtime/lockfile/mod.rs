//! Reads lockfiles of every format.

mod contents;
pub mod pex;
mod poetry;
pub mod subset;
mod uv;

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;

pub use contents::{Contents, Locked, Terms};

use super::indexes::Repos;
use super::package::{Package, Source};
use crate::requirements::{Requirement, parse_toml};

/// The key under which the table lists the requirements that the lockfile was made for.
const ROOTS: &str = "";

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Pex,
    Uv,
    Pylock,
    Poetry,
    /// A requirements file with every version pinned.
    Pins,
}

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<locked_projects>().rule::<lockfile_terms>()
}

impl Format {
    pub fn of(text: &str) -> Self {
        let first = text
            .lines()
            .map(str::trim)
            .find(|line| !line.is_empty() && !line.starts_with('#'))
            .unwrap_or_default();
        if first.starts_with(['{', '/']) {
            Self::Pex
        } else if ["[[package]]", "package = []"].contains(&first) {
            Self::Poetry
        } else if text.lines().any(|line| line.starts_with("lock-version")) {
            Self::Pylock
        } else if first.starts_with("version =") {
            Self::Uv
        } else {
            Self::Pins
        }
    }
}

impl Contents {
    pub async fn parse(path: &str, text: &str) -> Result<Self> {
        let base = async || {
            Ok::<_, Error>(files::join(
                &system::build_root().await?,
                files::parent(path),
            ))
        };
        let parsed = match Format::of(text) {
            Format::Pex => pex::parse(path, text, &Repos::path_mappings().await?),
            format @ (Format::Uv | Format::Pylock) => match parse_toml(path, text) {
                Ok(lock) => {
                    let parse = if format == Format::Uv {
                        uv::parse_uv
                    } else {
                        uv::parse_pylock
                    };
                    return parse(&lock, &base().await?).map_err(|error| error.at(path, 0));
                }
                Err(error) => Err(error),
            },
            Format::Poetry => match parse_toml(path, text) {
                Ok(lock) => {
                    return poetry::parse(path, &lock, &base().await?)
                        .map_err(|error| error.at(path, 0));
                }
                Err(error) => Err(error),
            },
            Format::Pins => Package::parse_pins(path, text).await.map(|pins| {
                let locked = |(package, pin): (_, Requirement)| Locked {
                    package,
                    requires: None,
                    marker: pin.marker().map(str::to_owned),
                    marker_on_request: None,
                };
                Self::flat(pins.into_iter().map(locked).collect())
            }),
        };
        parsed.map_err(|error| error.hint("if a merge left conflicts in it, generate it again"))
    }
}

/// The versions of each project in a lockfile.
#[rule(table)]
async fn locked_projects(path: String) -> Result<BTreeMap<String, Vec<Locked>>> {
    let Contents {
        roots, packages, ..
    } = Contents::parse(&path, &files::text(&path).await?).await?;
    let root = Package::new(ROOTS.into(), String::new(), Source::FirstParty);
    let mut projects = BTreeMap::<_, Vec<_>>::new();
    for locked in packages.into_iter().chain([Locked {
        package: root,
        requires: Some(roots),
        marker: None,
        marker_on_request: None,
    }]) {
        projects
            .entry(locked.package.name.clone())
            .or_default()
            .push(locked);
    }
    Ok(projects)
}

/// The requirements that a lockfile was made for.
pub async fn roots(path: &str) -> Result<Vec<Requirement>> {
    let roots = lookup::<locked_projects, _>(&path.into(), &[ROOTS.into()])
        .await?
        .into_iter()
        .flatten()
        .flatten();
    roots
        .flat_map(|root| root.requires)
        .flatten()
        .map(|text| Requirement::parse(&text))
        .collect()
}

/// For each project, its versions in a lockfile.
pub async fn versions_of(path: &str, projects: &[String]) -> Result<Vec<Vec<Locked>>> {
    let found = lookup::<locked_projects, _>(&path.into(), projects).await?;
    Ok(found.into_iter().map(Option::unwrap_or_default).collect())
}

#[rule]
pub async fn lockfile_terms(path: String) -> Result<Terms> {
    Ok(Contents::parse(&path, &files::text(&path).await?)
        .await?
        .terms)
}
