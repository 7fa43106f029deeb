//! The native programs in a project's wheel, which need no Python to run.

use tenon_sdk::prelude::*;
use tenon_sdk::python::{Interpreter, Packages};

use super::install::install_package;
use super::pinning::pinned_packages;
use super::uv::{fetch_programs, fetching_interpreters, pin_of};

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<wheel_programs>()
}

#[rule]
async fn wheel_programs(project: String, packages: Packages) -> Result<Digest> {
    let interpreters = fetching_interpreters().await?;
    let pin = match (&packages, interpreters.first()) {
        (Packages::Pinned(pins), _) => pin_of(&project, pins).await?,
        (_, Some(newest)) => return programs_of(newest, &project, packages).await,
        (_, None) => project,
    };
    fetch_programs(&pin, interpreters).await
}

/// The `bin` of one of some packages.
async fn programs_of(
    interpreter: &Interpreter,
    project: &str,
    packages: Packages,
) -> Result<Digest> {
    let found = pinned_packages(interpreter.clone(), packages)
        .await?
        .into_iter()
        .find(|package| package.name == project);
    let package = found
        .ok_or_else(|| Error::new(format!("`{project}` is not among the packages of its tool")))?;
    trees::subtree(&install_package(interpreter.clone(), package).await?, "bin").await
}
