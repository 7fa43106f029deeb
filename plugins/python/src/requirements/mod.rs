//! `python_requirement`, and the generators that read requirements from files.

pub mod documents;
mod listings;
pub mod marker;
pub mod origins;
pub mod pants;
pub mod pip;
pub mod pip_syntax;
mod pipenv;
mod places;
mod poetry;
mod poetry_selection;
pub mod poetry_versions;
mod pyproject;
mod requirement;
mod uv_settings;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};
use tenon_sdk::hooks::{GenerateTargets, Generated, Generation};
use tenon_sdk::prelude::*;
use tenon_sdk::targets::Fields;

pub use documents::parse_toml;
pub use listings::{declare as declare_readers, origins_in, origins_of, read_requirements};
pub use requirement::{Requirement, normalize_name, project_or_word};

use crate::settings::{Python, lockfile_target_name, resolves};
use crate::target_types::resolve;

pub const REQUIREMENT: &str = "python_requirement";

const GENERATORS: [(&str, &str, &str); 4] = [
    (
        "python_requirements",
        "requirements.txt",
        "a requirements file, or in the PEP 621 and PEP 735 tables of a pyproject.toml",
    ),
    ("poetry_requirements", "pyproject.toml", "Poetry's tables"),
    (
        "uv_requirements",
        "pyproject.toml",
        "uv's `dev-dependencies` or, without those, in the dependency groups",
    ),
    ("pipenv_requirements", "Pipfile.lock", "Pipenv's lockfile"),
];

pub fn declare(backend: Backend) -> Backend {
    let requirement = TargetType::new(REQUIREMENT, "A third-party package.").fields([
        Field::strings(
            "python.requirements",
            "Requirements in the syntax of PEP 508, usually one.",
        )
        .required(),
        Field::dependencies(),
        Field::strings(
            "python.modules",
            "The modules that it provides, if its name does not tell.",
        ),
        Field::strings(
            "python.type_stub_modules",
            "The modules for which it provides type stubs.",
        ),
        Field::string(
            "python.entry_point",
            "What `run` starts: `module` or `module:function`.",
        ),
        resolve(),
    ]);
    let generator = |(name, source, place): (&str, &str, &str)| {
        TargetType::new(
            name,
            &format!("Generates a `python_requirement` for each project in {place}."),
        )
        .generates(REQUIREMENT)
        .fields([
            Field::source().default(source),
            Field::dict(
                "python.module_mapping",
                "For each project, the modules that it provides.",
            )
            .default(json!({})),
            Field::dict(
                "python.type_stubs_module_mapping",
                "For each project, the modules for which it provides type stubs.",
            )
            .default(json!({})),
            Field::overrides(),
        ])
    };
    GENERATORS
        .map(generator)
        .into_iter()
        .fold(backend.target_type(requirement), Backend::target_type)
        .with(poetry_selection::declare)
        .implement::<GenerateTargets, generate_requirements>(&GENERATORS.map(|(name, ..)| name), ())
}

pub fn requirements_of(target: &Target) -> Result<Vec<Requirement>> {
    let parse = |text: &String| {
        Requirement::parse(text).map_err(|error| error.at_field(&target.address, "requirements"))
    };
    target.strings("requirements").iter().map(parse).collect()
}

/// What the targets require, sorted, and then a note for each of their files that has origins.
pub async fn wanted_by(members: &[Target]) -> Result<Vec<String>> {
    let mut texts = BTreeSet::new();
    for target in members.iter().filter(|it| it.is(REQUIREMENT)) {
        texts.extend(requirements_of(target)?.into_iter().map(|it| it.text));
    }
    let paths = files_with_origins(members).await?;
    let notes = paths.iter().map(|path| origins::note_of(path));
    Ok(texts.into_iter().chain(notes).collect())
}

/// A dict field whose keys are the names of projects, with those in their normal form.
fn by_project<T: serde::de::DeserializeOwned>(
    generator: &Target,
    field: &str,
) -> Result<BTreeMap<String, T>> {
    let entries: BTreeMap<String, T> = generator.field(field)?.unwrap_or_default();
    Ok(entries
        .into_iter()
        .map(|(name, value)| (normalize_name(&name), value))
        .collect())
}

/// The addresses of the file that the requirements come from, and of their lockfile.
async fn shared_dependencies(
    generator: &Target,
    template: &Fields,
    path: &str,
) -> Result<Vec<String>> {
    let source = files::relative(path, &generator.directory).unwrap_or(path);
    let mut addresses = vec![format!(
        "//{path}:{}{}",
        "../".repeat(source.matches('/').count()),
        generator.name
    )];
    let (resolves, has_targets) = try_join!(resolves(), Python::enable_lockfile_targets())?;
    if let Some((resolve, lockfile)) = resolves
        .lockfile(template.get("resolve").and_then(Value::as_str))
        .filter(|_| has_targets)
    {
        addresses.extend(
            files::existing(vec![lockfile])
                .await?
                .iter()
                .map(|lockfile| format!("//{lockfile}:{}", lockfile_target_name(resolve))),
        );
    }
    Ok(addresses)
}

/// The file that a target reads requirements from, if it is such a generator.
pub fn file_of(generator: &Target) -> Option<&String> {
    let is_one = GENERATORS.iter().any(|(name, ..)| generator.is(name));
    generator.sources.first().filter(|_| is_one)
}

/// The files with origins from which some of the targets were generated.
pub async fn files_with_origins(members: &[Target]) -> Result<Vec<String>> {
    let requirements = members.iter().filter(|it| it.is(REQUIREMENT));
    let generators = BTreeSet::from_iter(requirements.filter_map(|it| it.generator.clone()));
    if generators.is_empty() {
        return Ok(Vec::new());
    }
    let generators = targets::get(&Vec::from_iter(generators)).await?;
    let mut paths = Vec::new();
    for path in BTreeSet::from_iter(generators.iter().filter_map(file_of)) {
        if listings::has_origins(path.clone()).await? {
            paths.push(path.clone());
        }
    }
    Ok(paths)
}

#[rule]
async fn generate_requirements(
    Generation {
        generator,
        template,
        ..
    }: Generation,
) -> Result<Vec<Generated>> {
    let path = generator.source()?;
    let listing = listings::listing(&generator.type_name, path).await?;
    let mut requirements = listing.requirements;
    requirements.extend(listings::unclaimed(listing.included).await?);
    let pants: Option<String> = tenon_sdk::options::get("GLOBAL", "pants_version").await?;
    // Before 2.26, Pants wrote the underscores of a project's name as dashes in its address.
    let has_dashes =
        pants.is_some_and(|version| tenon_sdk::python::pants_release(&version) < (2, 26));
    let mut projects = BTreeMap::<_, (&str, Vec<&str>)>::new();
    for requirement in &requirements {
        let (_, texts) = projects
            .entry(requirement.project())
            .or_insert((&requirement.name, Vec::new()));
        texts.extend(
            (!texts.contains(&requirement.text.as_str())).then_some(requirement.text.as_str()),
        );
    }

    let shared = shared_dependencies(&generator, &template, path).await?;
    let (modules, stubs) = (
        by_project::<Vec<String>>(&generator, "module_mapping")?,
        by_project::<Vec<String>>(&generator, "type_stubs_module_mapping")?,
    );
    let mut overrides = by_project::<Fields>(&generator, "overrides")?;
    let source = files::relative(path, &generator.directory).unwrap_or(path);
    let mut generated =
        vec![Generated::for_file(source, Fields::new()).of_type("_generator_sources_helper")];
    for (project, (name, texts)) in projects {
        let mut fields = Fields::from([("requirements".into(), json!(texts))]);
        fields.extend(
            modules
                .get(project)
                .map(|modules| ("modules".into(), json!(modules))),
        );
        fields.extend(
            stubs
                .get(project)
                .map(|modules| ("type_stub_modules".into(), json!(modules))),
        );
        fields.extend(overrides.remove(project).unwrap_or_default());
        if let Value::Array(dependencies) = fields
            .entry("dependencies".into())
            .or_insert_with(|| template.get("dependencies").cloned().unwrap_or(json!([])))
        {
            dependencies.extend(shared.iter().map(|address| json!(address)));
        }
        generated.push(Generated::named(
            if has_dashes {
                name.replace('_', "-")
            } else {
                name.into()
            },
            fields,
        ));
    }
    match overrides.keys().next() {
        Some(project) => Err(Error::new(format!(
            "`overrides` names `{project}`, which is not in `{path}`"
        ))
        .at_field(&generator.address, "overrides")),
        None => Ok(generated),
    }
}
