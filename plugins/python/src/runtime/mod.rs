//! Finds interpreters and installs packages, for this plugin and for any other.

pub mod constraints;
mod install;
mod interpreters;
pub mod lockfile;
mod package;
mod search_path;
mod uv;

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;
use tenon_sdk::python::{self, Packages};

pub use install::virtualenv;
pub use interpreters::interpreter;
pub use uv::wheel_programs;

use crate::requirements::requirements_of;
use crate::settings::resolves;

options! {
    /// The environment of Python processes.
    pub struct Subprocess in "subprocess-environment" {
        /// Variables for tests, tools and installers: `NAME=value`, or `NAME` to take yours.
        env_vars: Vec<String> = ["LANG", "LC_CTYPE", "LC_ALL", "SSL_CERT_FILE", "SSL_CERT_DIR"],
    }
}

impl Subprocess {
    pub async fn variables() -> Result<BTreeMap<String, String>> {
        environment(&Self::env_vars().await?).await
    }
}

pub fn backend() -> Backend {
    let ignored = |scope| tenon_sdk::options::Scope::new(scope, "").ignoring(&["*"]);
    Backend::new(
        python::BACKEND,
        "Finds Python interpreters and installs packages, for other backends.",
    )
    .options(Subprocess::scope())
    .options(ignored("pex"))
    .options(ignored("pex-cli"))
    .with(search_path::declare)
    .with(interpreters::declare)
    .with(uv::declare)
    .with(lockfile::declare)
    .with(install::declare)
}

/// The packages of a tool whose option `install_from_resolve` is set.
pub async fn tool_packages(scope: &str, resolve: &str, wanted: &[String]) -> Result<Packages> {
    let resolves = resolves().await?;
    let (_, lockfile) = resolves.lockfile(Some(resolve)).ok_or_else(|| {
        let error = Error::new(format!(
            "`[{scope}].install_from_resolve` names `{resolve}`, which is not a resolve"
        ));
        error
            .at_option(&format!("{scope}.install_from_resolve"))
            .hint("add it to `[python].resolves`, and set `[python].enable_resolves`")
    })?;
    let (addresses, mut requirements): (Vec<_>, Vec<_>) =
        wanted.iter().cloned().partition(|item| item.starts_with("//"));
    let named = targets::matching(addresses)
        .expanded()
        .targets()
        .await
        .map_err(|error| error.at_option(&format!("{scope}.requirements")))?;
    for target in named {
        requirements
            .extend(requirements_of(&target)?.into_iter().map(|requirement| requirement.text));
    }
    Ok(Packages::Locked {
        lockfile,
        resolve: resolve.into(),
        requirements: (!wanted.is_empty()).then_some(requirements),
    })
}
