//! What a lockfile says, whatever its format.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::runtime::package::{Package, Source};

#[derive(Clone, Serialize, Deserialize)]
pub struct Locked {
    pub package: Package,
    /// `None` if the format does not say, so that the package itself must be asked.
    pub requires: Option<Vec<String>>,
    /// Where this version applies, if not everywhere.
    pub marker: Option<String>,
    /// Where it applies if it is asked for, though only an extra or a group of the lockfile has it.
    pub marker_on_request: Option<String>,
}

/// What a lockfile says of itself.
#[derive(Default, Serialize, Deserialize)]
pub struct Terms {
    /// The versions of Python that it is for.
    pub pythons: Option<String>,
    /// Markers, of which one must hold if there are any.
    pub environments: Vec<String>,
    /// The requirements that it was made for, with their extras, if the format records them.
    pub asked: Option<Vec<String>>,
    /// Whether it promises to have all that its packages need.
    pub is_complete: bool,
    /// Sets of uv's extras and groups, of which only one may be on, as its markers name them.
    pub conflicts: Vec<Vec<String>>,
    pub excluded: Vec<String>,
    pub overrides: Vec<String>,
}

#[derive(Default)]
pub struct Contents {
    pub roots: Vec<String>,
    pub packages: Vec<Locked>,
    pub terms: Terms,
}

impl Contents {
    /// For a format that lists packages without saying which were asked for.
    pub(super) fn flat(packages: Vec<Locked>) -> Self {
        let root = |it: &Locked| {
            it.marker
                .iter()
                .fold(it.package.name.clone(), |name, marker| {
                    format!("{name}; {marker}")
                })
        };
        Self {
            roots: packages.iter().map(root).collect(),
            packages,
            terms: Terms::default(),
        }
    }

    /// For each project, its versions.
    pub fn versions(&self) -> BTreeMap<String, String> {
        let mut versions = BTreeMap::<_, BTreeSet<_>>::new();
        for Locked { package, .. } in self
            .packages
            .iter()
            .filter(|it| it.package.source != Source::FirstParty)
        {
            versions
                .entry(package.name.clone())
                .or_default()
                .insert(package.version.as_str());
        }
        versions
            .into_iter()
            .map(|(name, all)| (name, Vec::from_iter(all).join(", ")))
            .collect()
    }
}
