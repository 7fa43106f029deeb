//! Resolves without a lockfile, where the files of the requirements say where packages come from.

use std::collections::BTreeSet;

use pep508_rs::MarkerEnvironment;
use tenon_sdk::prelude::*;
use tenon_sdk::python::Interpreter;

use super::choices::Choices;
use super::order::Order;
use super::uv;
use crate::requirements::Requirement;
use crate::requirements::origins::Origins;
use crate::runtime::lockfile::Contents;
use crate::runtime::package::{Package, Source};

/// Only `uv lock` ties a project to an index, so this makes a lockfile for the one interpreter.
pub async fn resolve(
    interpreter: &Interpreter,
    markers: &MarkerEnvironment,
    requirements: Vec<Requirement>,
    constraints_file: Option<&str>,
    origins: Origins,
) -> Result<Vec<Package>> {
    let mut recorded = Choices::default();
    if let Some(path) = constraints_file {
        recorded.constraints =
            Choices::constraints_in(path, "python.requirement_constraints").await?;
    }
    let order = Order {
        name: String::new(),
        path: String::new(),
        requirements: requirements.iter().map(|it| it.text.clone()).collect(),
        pythons: vec![format!("=={}", interpreter.marker("python_full_version"))],
        interpreter: interpreter.clone(),
        choices: recorded.with(&origins),
        recorded,
        origins,
        kept: Vec::new(),
        old: None,
    };
    let locked = Contents::parse("uv.lock", &uv::lock_for_interpreter(&order).await?).await?;
    needed(&locked, requirements, markers)
}

/// The lockfile also has the tied projects that nothing needs.
fn needed(
    locked: &Contents,
    mut pending: Vec<Requirement>,
    markers: &MarkerEnvironment,
) -> Result<Vec<Package>> {
    pending.retain(|it| it.applies(Some(markers), &[]));
    let mut followed = BTreeSet::new();
    while let Some(wanted) = pending.pop() {
        if !followed.insert((wanted.project().to_owned(), wanted.extras().to_vec())) {
            continue;
        }
        let own = locked
            .packages
            .iter()
            .filter(|it| it.package.name == wanted.project());
        for text in own.flat_map(|it| &it.requires).flatten() {
            let edge = Requirement::parse_recorded(text)?;
            pending.extend(edge.applies(Some(markers), wanted.extras()).then_some(edge));
        }
    }
    let names = BTreeSet::from_iter(followed.into_iter().map(|(name, _)| name));
    let packages = locked.packages.iter().map(|it| &it.package);
    let packages =
        packages.filter(|it| names.contains(&it.name) && it.source != Source::FirstParty);
    Ok(packages.cloned().collect())
}
