//! Finds interpreters and installs packages, for this plugin and for any other.

pub mod constraints;
mod install;
mod interpreters;
pub mod lockfile;
pub mod package;
mod search_path;
mod tools;
pub mod uv;

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;
use tenon_sdk::python;

pub use install::{pinned_packages, virtualenv};
pub use interpreters::{all_interpreters, interpreter};

/// The default versions of this plugin's tools.
pub const PINS: &str = include_str!("../../data/pins.txt");

options! {
    /// The environment of Python processes.
    struct Subprocess in "subprocess-environment" {
        /// Variables for tests, tools and installers: `NAME=value`, or `NAME` to take yours.
        env_vars: Vec<String> = ["LANG", "LC_CTYPE", "LC_ALL", "SSL_CERT_FILE", "SSL_CERT_DIR"],
    }
}

#[rule]
pub async fn subprocess_environment() -> Result<BTreeMap<String, String>> {
    readable_environment(&Subprocess::env_vars().await?).await
}

/// These rules also serve other plugins, which may not have been granted every variable.
async fn readable_environment(entries: &[impl AsRef<str>]) -> Result<BTreeMap<String, String>> {
    environment(&system::readable_variables(entries).await?).await
}

pub fn backend() -> Backend {
    Backend::new(
        python::BACKEND,
        "Finds Python interpreters and installs packages, for other backends.",
    )
    .options(Subprocess::scope())
    .rule::<subprocess_environment>()
    .with(search_path::declare)
    .with(interpreters::declare)
    .with(uv::declare)
    .with(lockfile::declare)
    .with(install::declare)
    .with(tools::declare)
}
