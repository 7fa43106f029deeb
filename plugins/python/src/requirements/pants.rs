//! `pants_requirements`, so that a repository's Pants plugins are in its graph.

use serde_json::json;
use tenon_sdk::hooks::{GenerateTargets, Generated, Generation};
use tenon_sdk::prelude::*;
use tenon_sdk::targets::Fields;

use super::REQUIREMENT;

const GENERATOR: &str = "pants_requirements";

pub fn backend() -> Backend {
    let help =
        "Generates a `python_requirement` for Pants itself. Its wheels come from `[python-repos]`.";
    let generator = TargetType::new(GENERATOR, help)
        .generates(REQUIREMENT)
        .fields([
            Field::string(
                "python.version_spec",
                "The versions of Pants. By default it is `[GLOBAL].pants_version`.",
            ),
            Field::bool(
                "python.testutil",
                "Whether to add one for its helpers for tests.",
            )
            .default(true),
        ]);
    Backend::new(
        "pants.backend.plugin_development",
        "Requirements on Pants, for the code of its plugins.",
    )
    .requires("pants.backend.python")
    .target_type(generator)
    .implement::<GenerateTargets, generate_pants_requirements>(&[GENERATOR], ())
}

#[rule]
async fn generate_pants_requirements(
    Generation { generator, .. }: Generation,
) -> Result<Vec<Generated>> {
    let configured: Option<String> = tenon_sdk::options::get("GLOBAL", "pants_version").await?;
    let versions = match generator.string("version_spec") {
        Some(given) => given.to_owned(),
        None => configured.map(|it| format!("=={it}")).unwrap_or_default(),
    };
    let requirement = |module: &str| {
        let project = format!("pantsbuild.{module}");
        let fields = Fields::from([
            (
                "requirements".into(),
                json!([format!("{project}{versions}")]),
            ),
            ("modules".into(), json!([module])),
        ]);
        Generated::named(project, fields)
    };
    let helpers = generator.flag("testutil").then_some("pants.testutil");
    Ok(["pants"]
        .into_iter()
        .chain(helpers)
        .map(requirement)
        .collect())
}
