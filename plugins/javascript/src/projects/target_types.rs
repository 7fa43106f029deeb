//! The targets that stand for packages. Every file of a package depends on all the others.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};
use tenon_sdk::hooks::{
    ChangedPaths, InferDependencies, Inference, Inferred, Interest, NAMED_PROGRAM, Readers,
    SynthesizeTargets, Synthesized, Widen,
};
use tenon_sdk::prelude::*;

use super::layout::{Package, layout, owner_of};
use crate::imports::imports_of;
use crate::traits::{PACKAGE, is_code};
use crate::workspace::NOT_INSTALLED;

pub const PROJECT: &str = "nodejs_project";
pub const FILE: &str = "package_file";
pub const SCRIPT: &str = "package_script";

const PROJECT_NAME: &str = "package";
const FILES_NAME: &str = "package-files";

pub fn declare(backend: Backend) -> Backend {
    let project = TargetType::new(
        PROJECT,
        "A package, which `package` builds with its `build` script. Each gets one named `package`.",
    )
    .traits(&[PACKAGE])
    .fields([
        Field::dependencies(),
        Field::bool("core.skip_package", "Whether `package` leaves it out.").default(false),
    ]);
    let file = TargetType::new(
        FILE,
        "A file of a package. The package's own scripts say what it is for.",
    )
    .fields([Field::source(), Field::dependencies()])
    .fields(Field::for_tests());
    let script = TargetType::new(
        SCRIPT,
        "A script of a package, under its name, with `-` for each `:`.",
    )
    .traits(&[NAMED_PROGRAM])
    .fields([
        Field::string("javascript.script", "Its name in `package.json`.").required(),
        Field::dependencies(),
        Field::restartable(),
    ])
    .fields(Field::for_tests());
    let mut interest = Interest::in_views();
    interest.names = vec!["*".into()];
    backend
        .target_type(project)
        .target_type(file)
        .target_type(TargetType::for_each_file(
            "package_files",
            FILE,
            Field::sources().required(),
        ))
        .target_type(script)
        .implement::<SynthesizeTargets, workspace_targets>(&[], ())
        .implement::<InferDependencies, infer_files>(&[FILE], ())
        .implement::<Widen, readers_in_workspaces>(&[], interest)
}

pub fn files_address(directory: &str) -> String {
    format!("//{directory}:{FILES_NAME}")
}

#[rule]
async fn workspace_targets() -> Result<Vec<Synthesized>> {
    let layout = layout().await?;
    Ok(layout
        .values()
        .flat_map(|it| targets_of(it, &layout))
        .collect())
}

/// The packages of other workspaces that lie inside this one.
fn foreigners_in<'a>(
    package: &'a Package,
    layout: &'a BTreeMap<String, Package>,
) -> impl Iterator<Item = &'a Package> {
    let others = layout.values().filter(|it| it.root != package.root);
    others.filter(|it| files::relative(&it.directory, &package.directory).is_some())
}

fn targets_of(package: &Package, layout: &BTreeMap<String, Package>) -> Vec<Synthesized> {
    let directory = &package.directory;
    let declare = |name: &str, kind: &str, fields: Value| Synthesized {
        directory: directory.clone(),
        name: name.into(),
        r#type: kind.into(),
        fields: serde_json::from_value(fields).unwrap_or_default(),
    };
    let inner = layout
        .keys()
        .filter_map(|it| files::relative(it, directory));
    let excludes = inner
        .filter(|it| !it.is_empty())
        .map(|it| format!("!./{}/**", system::escape(it)));
    let sources = Vec::from_iter(
        ["**/*".into(), NOT_INSTALLED.into()]
            .into_iter()
            .chain(excludes),
    );
    // Its scripts may read the files of a workspace inside it, as `prettier .` does.
    let nested = foreigners_in(package, layout).filter(|it| it.is_root());
    let nested = nested.map(|it| &it.directory);
    let needs = BTreeSet::from_iter(package.needs.iter().chain(&package.linked).chain(nested));
    let needs = needs.into_iter();
    let needs = needs.map(|it| format!("//{it}:{PROJECT_NAME}"));
    let needs = Vec::from_iter(needs.chain([files_address(directory)]));
    let itself = [format!(":{PROJECT_NAME}")];
    let has_build = package.scripts.contains("build");

    let mut targets = vec![
        declare(
            PROJECT_NAME,
            PROJECT,
            json!({"dependencies": needs, "skip_package": !has_build}),
        ),
        declare(
            FILES_NAME,
            "package_files",
            json!({"sources": sources, "dependencies": itself}),
        ),
    ];
    // A Python project in the same folder has the last two.
    let mut taken =
        BTreeSet::from([PROJECT_NAME, FILES_NAME, "project", "project-files"].map(String::from));
    for script in package
        .scripts
        .iter()
        .filter(|it| it.contains(char::is_alphanumeric))
    {
        let mut name = script.replace(|it: char| !it.is_alphanumeric() && it != '_', "-");
        while !taken.insert(name.clone()) {
            name += "-script";
        }
        targets.push(declare(
            &name,
            SCRIPT,
            json!({"script": script, "dependencies": itself}),
        ));
    }
    targets
}

/// These edges only inform, so a file that cannot be followed has none.
#[rule]
async fn infer_files(request: Inference) -> Result<Inferred> {
    let (target, mut inferred) = (&request.target, Inferred::default());
    let has_imports = |path: &&String| {
        is_code(path)
            || [".vue", ".svelte", ".astro"]
                .iter()
                .any(|it| path.ends_with(it))
    };
    let Some(path) = target.sources.first().filter(has_imports) else {
        return Ok(inferred);
    };
    let imports = match imports_of(path).await {
        Ok(imports) => imports,
        Err(error) => return error.warn().await.map(|()| inferred),
    };
    for (import, found) in imports {
        if found.files.is_empty() {
            continue;
        }
        let owners = targets::get(&targets::owners(&found.files).await?.concat()).await?;
        for owner in owners
            .into_iter()
            .filter(|it| it.is(FILE) && it.address != target.address)
        {
            inferred.add_from(owner.address, path, import.line);
        }
    }
    Ok(inferred)
}

/// The members of a workspace may read any file of its root, as may the packages nested in it, and a
/// deleted file has no owner.
#[rule]
async fn readers_in_workspaces(change: ChangedPaths) -> Result<Readers> {
    let layout = layout().await?;
    let existing = files::existing(change.paths.clone()).await?;
    let mut directories = BTreeSet::new();
    for path in &change.paths {
        let Some(owner) = owner_of(&layout, path) else {
            continue;
        };
        let is_prose = [".md", ".mdx"].iter().any(|it| path.ends_with(it));
        directories.extend(owner.needs.iter().filter(|_| owner.is_root() && !is_prose));
        let nested = foreigners_in(owner, &layout).filter(|_| !is_prose);
        directories.extend(nested.map(|it| &it.directory));
        let is_setting = !is_code(path) && !is_prose || path.contains(".config.");
        directories.extend((is_setting || !existing.contains(path)).then_some(&owner.directory));
    }
    let specs = Vec::from_iter(directories.into_iter().map(|it| files_address(it)));
    let mut readers = Readers::default();
    if !specs.is_empty() {
        readers.targets = targets::matching(specs).addresses().await?;
    }
    Ok(readers)
}
