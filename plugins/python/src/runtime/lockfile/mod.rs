//! Reads lockfiles, and finds the part of one that some requirements need.

mod contents;
pub mod pex;
mod uv;

use std::collections::{BTreeMap, BTreeSet};

use pep508_rs::MarkerTree;
use tenon_sdk::prelude::*;
use tenon_sdk::python::Interpreter;

pub use contents::{Contents, Locked};

use super::install::declared_requirements;
use super::interpreters::markers;
use super::package::{Package, Source};
use super::uv::Repos;
use crate::requirements::{Requirement, parse_toml};

/// The key under which the table lists the requirements that the lockfile was made for.
const ROOTS: &str = "";

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Pex,
    Uv,
    Pylock,
    /// A requirements file with every version pinned.
    Pins,
}

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<locked_projects>()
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
            Format::Uv => {
                async { Ok(uv::parse_uv(&parse_toml(path, text)?, &base().await?)) }.await
            }
            Format::Pylock => {
                async { Ok(uv::parse_pylock(&parse_toml(path, text)?, &base().await?)) }.await
            }
            Format::Pins => Package::parse_pins(text)
                .map_err(|error| error.at(path, 0))
                .map(|pins| {
                    let locked = |(package, pin): (_, Requirement)| Locked {
                        package,
                        requires: None,
                        marker: pin.marker().map(str::to_owned),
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
    let Contents { roots, packages } = Contents::parse(&path, &files::text(&path).await?).await?;
    let root = Package {
        name: ROOTS.into(),
        version: String::new(),
        source: Source::FirstParty,
    };
    let mut projects = BTreeMap::<_, Vec<_>>::new();
    for locked in packages.into_iter().chain([Locked {
        package: root,
        requires: Some(roots),
        marker: None,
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
    wanted: Vec<Requirement>,
    interpreter: Option<&Interpreter>,
) -> Result<Subset> {
    let environment = interpreter.map(markers).transpose()?;
    let markers = environment.as_ref();
    let applies = |marker: &String| {
        markers.is_none_or(|markers| {
            marker
                .parse::<MarkerTree>()
                .is_ok_and(|it| it.evaluate(markers, &[]))
        })
    };
    let (mut subset, mut chosen, mut followed) =
        (Subset::default(), BTreeMap::new(), BTreeSet::new());
    let (mut level, mut is_root): (Vec<_>, _) = (
        wanted
            .into_iter()
            .filter(|root| root.applies(markers, &[]))
            .collect(),
        true,
    );
    while !level.is_empty() {
        let names: Vec<_> = level
            .iter()
            .map(|requirement| requirement.project().to_owned())
            .collect();
        let (entries, mut reached) = (
            lookup::<locked_projects, _>(&path.into(), &names).await?,
            Vec::new(),
        );
        for (requirement, versions) in level.iter().zip(entries) {
            let mut versions = versions.unwrap_or_default();
            versions.retain(|locked| locked.marker.as_ref().is_none_or(applies));
            versions.sort_by_key(|locked| !requirement.allows(&locked.package.version));
            // A lockfile may override or exclude what a package asks for, so only roots are checked.
            match versions.first() {
                None if is_root => subset.missing.push(requirement.text.clone()),
                Some(best) if is_root && !requirement.allows(&best.package.version) => {
                    subset
                        .mismatched
                        .push((requirement.text.clone(), best.package.version.clone()));
                }
                _ => {}
            }
            for locked in versions
                .into_iter()
                .take(if markers.is_some() { 1 } else { usize::MAX })
            {
                let key = (
                    locked.package.name.clone(),
                    markers.is_none().then(|| locked.package.version.clone()),
                );
                chosen
                    .entry(key.clone())
                    .or_insert_with(|| locked.package.clone());
                reached.extend(
                    followed
                        .insert((key, requirement.extras().to_vec()))
                        .then_some((locked, requirement.extras())),
                );
            }
        }
        let needs = all(reached.iter().map(async |(locked, extras)| {
            let mut needed = needs_of(path, locked, interpreter).await?;
            needed.retain(|needed| needed.applies(markers, extras));
            Ok(needed)
        }));
        (level, is_root) = (needs.await?.into_iter().flatten().collect(), false);
    }
    subset.packages = chosen
        .into_values()
        .filter(|package| package.source != Source::FirstParty)
        .collect();
    Ok(subset)
}

async fn needs_of(
    path: &str,
    locked: &Locked,
    interpreter: Option<&Interpreter>,
) -> Result<Vec<Requirement>> {
    let texts = match (&locked.requires, interpreter) {
        (Some(known), _) => known.clone(),
        _ if locked.package.source == Source::FirstParty => Vec::new(),
        (None, Some(interpreter)) => declared_requirements(interpreter, &locked.package).await?,
        (None, None) => return roots(path).await,
    };
    Ok(texts
        .iter()
        .filter_map(|text| Requirement::parse(text).ok())
        .collect())
}
