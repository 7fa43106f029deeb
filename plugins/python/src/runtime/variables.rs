//! The user's variables that Python processes get.

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;
use tenon_sdk::rules::call_named;

options! {
    /// The environment of Python processes.
    struct Subprocess in "subprocess-environment" {
        /// Variables for tests, tools and installers: `NAME=value`, or `NAME` to take yours.
        env_vars: Vec<String> = ["LANG", "LC_CTYPE", "LC_ALL", "SSL_CERT_FILE", "SSL_CERT_DIR"],
    }
}

options! {
    /// How native code is compiled, in packages and in distributions.
    struct NativeCode in "python-native-code" {
        /// The words of `CPPFLAGS`. `<CPPFLAGS>` stands for yours.
        cpp_flags: Vec<String> = ["<CPPFLAGS>"],
        /// The words of `LDFLAGS`. `<LDFLAGS>` stands for yours.
        ld_flags: Vec<String> = ["<LDFLAGS>"],
    }
}

options! {
    /// The installer.
    struct Uv in "uv" {
        /// More variables for it, such as `UV_INDEX_NAME_PASSWORD`: `NAME=value`, or `NAME` to take yours.
        extra_env_vars: Vec<String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let uv = Uv::scope().without_effect(
        "Tenon brings its own uv, which gets your `PATH`.",
        &[
            "version",
            "known_versions",
            "url_*",
            "executable_search_paths",
        ],
    );
    backend
        .options(Subprocess::scope())
        .options(NativeCode::scope())
        .options(uv)
        .rule::<subprocess_environment>()
        .rule::<installer_environment>()
}

/// An option's value, unless a field of the environment replaces it.
pub async fn in_environment(field: &str, value: Vec<String>) -> Result<Vec<String>> {
    let replaced: Option<Vec<String>> = call_named("core.local_setting", &field).await?;
    Ok(replaced.unwrap_or(value))
}

#[rule]
pub async fn subprocess_environment() -> Result<BTreeMap<String, String>> {
    let entries = in_environment(
        "subprocess_environment_env_vars",
        Subprocess::env_vars().await?,
    );
    readable_environment(&entries.await?).await
}

/// The variables of `[python-native-code]`.
pub async fn compiler_environment() -> Result<BTreeMap<String, String>> {
    let options = NativeCode::read().await?;
    let mut variables = BTreeMap::new();
    for (name, field, words) in [
        (
            "CPPFLAGS",
            "python_native_code_cpp_flags",
            options.cpp_flags,
        ),
        ("LDFLAGS", "python_native_code_ld_flags", options.ld_flags),
    ] {
        let own = readable_environment(&[name])
            .await?
            .remove(name)
            .unwrap_or_default();
        let text = in_environment(field, words)
            .await?
            .join(" ")
            .replace(&format!("<{name}>"), &own);
        variables.extend((!text.trim().is_empty()).then(|| (name.into(), text)));
    }
    Ok(variables)
}

#[rule]
pub async fn installer_environment() -> Result<BTreeMap<String, String>> {
    let mut variables = compiler_environment().await?;
    variables.extend(subprocess_environment().await?);
    let more = in_environment("uv_extra_env_vars", Uv::extra_env_vars().await?).await?;
    variables.extend(readable_environment(&more).await?);
    Ok(variables)
}

/// These rules also serve other plugins, which may not have been granted every variable.
pub async fn readable_environment(entries: &[impl AsRef<str>]) -> Result<BTreeMap<String, String>> {
    environment(&system::readable_variables(entries).await?).await
}
