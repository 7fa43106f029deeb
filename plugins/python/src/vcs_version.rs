//! Generates the module of a `vcs_version`.

use serde_json::json;
use tenon_sdk::hooks::{GenerateSources, Produces};
use tenon_sdk::prelude::*;
use tenon_sdk::python::{PythonTool, SOURCE};

const SCM: PythonTool = PythonTool::new("setuptools-scm", "setuptools-scm", "7.1.0");

pub fn declare(backend: Backend) -> Backend {
    let scope = tenon_sdk::options::Scope::new(
        "setuptools-scm",
        "Derives the version of a `vcs_version` from git.",
    );
    SCM.declare(backend.options(scope))
        .implement::<GenerateSources, version_module>(
            &["vcs_version"],
            Produces {
                like: SOURCE.into(),
            },
        )
}

#[rule]
async fn version_module(address: Address) -> Result<Digest> {
    let (target, root, scm) = try_join!(
        targets::one(&address),
        system::build_root(),
        SCM.virtualenv(&[], &[])
    )?;
    let mut settings = json!({"root": root, "search_parent_directories": true});
    for field in ["tag_regex", "version_scheme", "local_scheme"] {
        if let Some(value) = target.string(field) {
            settings[field] = value.into();
        }
    }
    let script = "import json, sys, setuptools_scm; print(setuptools_scm.get_version(**json.loads(sys.argv[1])))";
    let process = scm
        .process(format!("Find the version for {address}"), "python", [])
        .await?;
    // It reads the history, which is none of its inputs.
    let mut process = process
        .args(["-Wignore", "-c", script, &settings.to_string()])
        .cache(CachePolicy::Never);
    process.local = true;
    let printed = process
        .succeed()
        .await
        .map_err(|error| error.at_target(&address))?
        .stdout;
    let version = trees::read_text(&printed).await?;
    // As with Python's `format`, a doubled brace stands for one.
    let parts = target
        .string("template")
        .unwrap_or_default()
        .split("{version}");
    let text = parts
        .map(|part| part.replace("{{", "{").replace("}}", "}"))
        .collect::<Vec<_>>()
        .join(version.trim());
    trees::of_texts(&[(target.string("generate_to").unwrap_or_default(), &text)]).await
}
