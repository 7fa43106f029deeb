//! The user's variables that Python processes get.

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;

options! {
    /// The environment of Python processes.
    struct Subprocess in "subprocess-environment" {
        /// Variables for tests, tools and installers: `NAME=value`, or `NAME` to take yours.
        env_vars: Vec<String> = ["LANG", "LC_CTYPE", "LC_ALL", "SSL_CERT_FILE", "SSL_CERT_DIR"],
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(Subprocess::scope())
        .rule::<subprocess_environment>()
}

#[rule]
pub async fn subprocess_environment() -> Result<BTreeMap<String, String>> {
    readable_environment(&Subprocess::env_vars().await?).await
}

/// These rules also serve other plugins, which may not have been granted every variable.
pub async fn readable_environment(entries: &[impl AsRef<str>]) -> Result<BTreeMap<String, String>> {
    environment(&system::readable_variables(entries).await?).await
}
