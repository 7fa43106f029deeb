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
}

#[derive(Default)]
pub struct Contents {
    pub roots: Vec<String>,
    pub packages: Vec<Locked>,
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
