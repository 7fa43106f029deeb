//! `package_json`, and the targets that it generates.

use serde_json::{Value, json};
use tenon_sdk::hooks::{GenerateTargets, Generated, Generation};
use tenon_sdk::prelude::*;
use tenon_sdk::targets::Fields;

use super::declared_scripts::{self, Scripts};
use crate::manifest::{self, DEPENDENCY_TABLES, Manifest};
use crate::sandbox::missing_script;
use crate::traits::PACKAGE;
use crate::workspace::{members, root_of};

pub const NODE_PACKAGE: &str = "node_package";
pub const THIRD_PARTY: &str = "node_third_party_package";
pub const BUILD_SCRIPT: &str = "_node_build_script";
pub const RUN_SCRIPT: &str = "_node_run_script";
pub const DISTRIBUTION: &str = "npm_distribution";
pub const TEST_SCRIPT_FIELD: &str = "_node_test_script";

pub fn declare(backend: Backend) -> Backend {
    let source = || Field::source().default(manifest::NAME);
    let name = || Field::string("javascript.package", "Its name in `package.json`.").required();
    let version = || {
        Field::string("javascript.version", "It repeats what `package.json` says.").without_effect()
    };
    let entry_point = || {
        Field::string(
            "javascript.entry_point",
            "Its name among the `scripts` of `package.json`.",
        )
        .required()
    };
    let script_fields = || {
        [
            entry_point(),
            Field::extra_env_vars(),
            Field::dependencies(),
        ]
    };
    let scripts = Field::any(
        "javascript.scripts",
        "Its scripts that goals should know: a list of `node_build_script`, `node_run_script` and `node_test_script`.",
    );
    let test_script = Field::dict(
        &format!("javascript.{TEST_SCRIPT_FIELD}"),
        "How its tests run.",
    );
    let outputs = [
        Field::strings(
            "core.output_files",
            "The files that it writes, from the package's folder.",
        ),
        Field::strings(
            "core.output_directories",
            "The folders that it writes, likewise.",
        ),
        Field::strings(
            "javascript.extra_caches",
            "Folders of the package that are kept for its next run.",
        ),
        Field::output_path(),
    ];
    let types = [
        TargetType::new("package_json", "A `package.json`. It generates targets for the package, its dependencies and its `scripts`.")
            .generates(NODE_PACKAGE)
            .fields([source(), scripts, Field::extra_env_vars()]),
        TargetType::new(NODE_PACKAGE, "A package of the repository.")
            .traits(&[PACKAGE])
            .fields([source(), name(), version(), test_script, Field::extra_env_vars(), Field::dependencies()]),
        TargetType::new(THIRD_PARTY, "A package that one of the repository depends on.")
            .fields([name(), version(), Field::dependencies()]),
        TargetType::new(BUILD_SCRIPT, "A script whose outputs are packaged, or used as resources.")
            .fields(script_fields())
            .fields(outputs),
        TargetType::new(RUN_SCRIPT, "A script for `run`.").fields(script_fields()),
        TargetType::new(DISTRIBUTION, "A package's archive, as its package manager packs it.")
            .fields([source(), Field::output_path()]),
    ];
    let backend = types.into_iter().fold(backend, Backend::target_type);
    declared_scripts::declare(backend)
        .implement::<GenerateTargets, package_targets>(&["package_json"], ())
}

/// An address cannot hold `@` or `:`, which the names of packages and scripts may.
fn target_name(name: &str) -> String {
    name.replace('@', "__")
        .replace([':', '#', '!', '?', '='], "_")
}

fn fields(value: Value) -> Fields {
    serde_json::from_value(value).unwrap_or_default()
}

#[rule]
async fn package_targets(request: Generation) -> Result<Vec<Generated>> {
    let Generation {
        generator,
        template,
        ..
    } = &request;
    let manifest = Manifest::read(generator.source()?.into()).await?;
    let Some(package) = manifest.text("name").filter(|it| !it.is_empty()) else {
        return Err(Error::new(format!("`{}` has no `name`", manifest.path)).at(&manifest.path, 1));
    };
    let scripts = Scripts::of(generator)?;
    let named = scripts
        .builds
        .iter()
        .chain(&scripts.runs)
        .map(|it| &it.entry_point);
    let mut named = named.chain(scripts.test.iter().flat_map(|it| &it.coverage_entry_point));
    if let Some(missing) = named.find(|it| manifest.script(it).is_none()) {
        return Err(missing_script(&manifest, missing).at_field(&generator.address, "scripts"));
    }

    let address = |name: &str| json!(format!(":{}#{}", generator.name, target_name(name)));
    let source = files::relative(&manifest.path, &generator.directory);
    let other = |name: &str, kind: &str, own: Fields| {
        let labels = template
            .iter()
            .filter(|(name, _)| ["tags", "description"].contains(&name.as_str()));
        let labels = labels.map(|(name, value)| (name.clone(), value.clone()));
        Generated::named(target_name(name), labels.chain(own).collect()).of_type(kind)
    };
    let helper = Generated::named(
        target_name(&manifest.path),
        fields(json!({"source": source})),
    );
    let mut generated = vec![helper.of_type("_generator_sources_helper")];
    let mut needs = vec![address(&manifest.path)];

    let siblings = members(root_of(manifest.directory().into()).await?).await?;
    let mut wanted = manifest.dependencies();
    wanted.retain(|name, _| {
        *name != package && !siblings.values().any(|it| it.as_deref() == Some(name))
    });
    for (name, version) in wanted {
        let is_declared = DEPENDENCY_TABLES[1..]
            .iter()
            .any(|it| !manifest.content[it][name].is_null());
        let local = manifest
            .local_path(version)
            .map(|it| files::join(&it, manifest::NAME));
        if is_declared && files::existing(Vec::from_iter(local)).await?.is_empty() {
            let own = json!({"package": name, "version": version, "dependencies": [needs[0]]});
            generated.push(other(name, THIRD_PARTY, fields(own)));
            needs.push(address(name));
        }
    }
    needs.extend(
        template
            .get("dependencies")
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
            .cloned(),
    );

    let own = json!({
        "source": source,
        "package": package,
        "version": manifest.text("version"),
        "dependencies": needs,
        TEST_SCRIPT_FIELD: scripts.test,
    });
    generated.push(Generated::named(target_name(package), fields(own)));
    needs.push(address(package));
    for (kind, scripts) in [(BUILD_SCRIPT, scripts.builds), (RUN_SCRIPT, scripts.runs)] {
        for script in scripts {
            let mut own = fields(json!({"entry_point": script.entry_point, "dependencies": needs}));
            own.extend(script.fields);
            generated.push(other(&script.entry_point, kind, own));
        }
    }
    Ok(generated)
}
