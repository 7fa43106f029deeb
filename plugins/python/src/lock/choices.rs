//! The options that shape the lockfile of a resolve.

use std::collections::BTreeMap;

use tenon_sdk::options::Scope;
use tenon_sdk::prelude::*;

use crate::requirements::origins::Origins;
use crate::requirements::{pip, project_or_word};

choices!(
    pub enum Resolver {
        Pex = "pex",
        Uv = "uv",
    }
);

options! {
    pub struct Locking in "python" {
        /// The format of a new lockfile whose name does not tell, and how indexes are searched: under
        /// `uv` the first that has a project supplies it, and under `pex` the best version wins.
        resolver: Resolver = "pex",
        /// Keep what Pants records of a new pex lockfile in a `.metadata` file, and not in a header.
        separate_lockfile_metadata_file: bool = false,
        /// Whether `generate-lockfiles` takes the resolves. Switch it off if you lock them yourself.
        resolves_generate_lockfiles: bool = true,
        /// For each resolve, or `__default__`, a file of constraints on versions.
        resolves_to_constraints_file: BTreeMap<String, String>,
        /// For each resolve, or `__default__`, the projects to build from source, or `:all:`.
        resolves_to_no_binary: BTreeMap<String, Vec<String>>,
        /// For each resolve, or `__default__`, the projects to take only as wheels, or `:all:`.
        resolves_to_only_binary: BTreeMap<String, Vec<String>>,
        /// For each resolve, or `__default__`, the projects to leave out.
        resolves_to_excludes: BTreeMap<String, Vec<String>>,
        /// For each resolve, or `__default__`, requirements that replace those of packages.
        resolves_to_overrides: BTreeMap<String, Vec<String>>,
        /// For each resolve, or `__default__`, `NAME=PROJECT` pairs, perhaps with a marker. Such a
        /// project comes only from the index of that name.
        resolves_to_sources: BTreeMap<String, Vec<String>>,
        /// For each resolve, or `__default__`, the date from which uploads do not count.
        resolves_to_uploaded_prior_to: BTreeMap<String, String>,
    }
}

pub fn scope() -> Scope {
    let (goals, help) = (&["generate-lockfiles"], "Tenon locks for every platform.");
    type ByResolve = BTreeMap<String, serde_json::Value>;
    Locking::scope()
        .unsupported::<ByResolve>("resolves_to_lock_style", None, help, goals)
        .unsupported::<ByResolve>("resolves_to_complete_platforms", None, help, goals)
        .unsupported::<ByResolve>("resolves_to_uv_platforms", None, help, goals)
        .without_effect("Tenon locks for every platform.", &["resolver_manylinux"])
}

/// Those of one resolve.
#[derive(Clone, Default)]
pub struct Choices {
    pub constraints: Vec<String>,
    pub no_binary: Vec<String>,
    pub only_binary: Vec<String>,
    pub excludes: Vec<String>,
    pub overrides: Vec<String>,
    pub sources: Vec<String>,
    pub uploaded_prior_to: Option<String>,
}

fn own<T: Clone + Default>(by_resolve: &BTreeMap<String, T>, name: &str) -> T {
    let found = by_resolve.get(name).or(by_resolve.get("__default__"));
    found.cloned().unwrap_or_default()
}

impl Choices {
    /// The lines of the file that an option names.
    pub async fn constraints_in(path: &str, option: &str) -> Result<Vec<String>> {
        let path = files::named_by_option(path, option).await?;
        let listing = pip::read(&path, &files::text(&path).await?).await?;
        Ok(listing.requirements.into_iter().map(|it| it.text).collect())
    }

    /// These, and what the files of the requirements add.
    pub fn with(&self, origins: &Origins) -> Self {
        let both = |own: &[String], more: &[String]| [own, more].concat();
        let date = self.uploaded_prior_to.as_ref();
        Self {
            constraints: both(&self.constraints, &origins.constraints),
            no_binary: both(&self.no_binary, &origins.no_binary),
            only_binary: both(&self.only_binary, &origins.only_binary),
            excludes: both(&self.excludes, &origins.excludes),
            overrides: both(&self.overrides, &origins.overrides),
            sources: self.sources.clone(),
            uploaded_prior_to: date.or(origins.uploaded_prior_to.as_ref()).cloned(),
        }
    }

    pub async fn of(resolve: &str) -> Result<Self> {
        let options = Locking::read().await?;
        let mut constraints = Vec::new();
        let file = own(&options.resolves_to_constraints_file, resolve);
        if !file.is_empty() {
            constraints =
                Self::constraints_in(&file, "python.resolves_to_constraints_file").await?;
        }
        let projects = |by_resolve| {
            own::<Vec<String>>(by_resolve, resolve)
                .iter()
                .map(|it| project_or_word(it))
                .collect()
        };
        let date = own(&options.resolves_to_uploaded_prior_to, resolve);
        Ok(Self {
            constraints,
            no_binary: projects(&options.resolves_to_no_binary),
            only_binary: projects(&options.resolves_to_only_binary),
            excludes: own(&options.resolves_to_excludes, resolve),
            overrides: own(&options.resolves_to_overrides, resolve),
            sources: own(&options.resolves_to_sources, resolve),
            uploaded_prior_to: Some(date).filter(|it| !it.is_empty()),
        })
    }
}
