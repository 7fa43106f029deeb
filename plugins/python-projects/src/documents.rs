//! Reads the files in which a project describes itself.

use std::collections::BTreeSet;

use serde_json::Value;
use tenon_sdk::prelude::*;

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<pyproject>()
}

pub async fn read_toml(path: &str) -> Result<Value> {
    let Some(text) = files::read_text(path).await? else {
        return Ok(Value::Null);
    };
    toml::from_str(&text).map_err(|error: toml::de::Error| {
        let start = error.span().map_or(0, |span| span.start);
        let line = text
            .bytes()
            .take(start)
            .filter(|byte| *byte == b'\n')
            .count()
            + 1;
        let reason = error.message().trim_end();
        Error::new(format!("`{path}` is not valid TOML: {reason}")).at(path, line as u32)
    })
}

/// The `pyproject.toml` of a directory. It is null if there is none.
#[rule]
pub async fn pyproject(directory: String) -> Result<Value> {
    read_toml(&files::join(&directory, "pyproject.toml")).await
}

pub async fn exists(directory: &str, name: &str) -> Result<bool> {
    Ok(!files::existing(vec![files::join(directory, name)])
        .await?
        .is_empty())
}

/// The keys and values of a table, and none of anything else.
pub fn entries(table: &Value) -> impl Iterator<Item = (&String, &Value)> {
    table.as_object().into_iter().flatten()
}

/// The items of a list, or the value itself where one may stand for a list.
pub fn items(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        only => std::slice::from_ref(only),
    }
}

pub fn strings(value: &Value) -> Vec<String> {
    items(value)
        .iter()
        .filter_map(Value::as_str)
        .map(str::to_owned)
        .collect()
}

/// The normal form of the name that a requirement starts with.
pub fn project_of(requirement: &str) -> String {
    let is_in_name = |c: &char| c.is_ascii_alphanumeric() || "-_.".contains(*c);
    let name = String::from_iter(requirement.trim().chars().take_while(is_in_name));
    let parts = name.split(['-', '_', '.']).filter(|part| !part.is_empty());
    Vec::from_iter(parts).join("-").to_lowercase()
}

/// The tables of Poetry's dependencies.
pub fn poetry_tables(document: &Value) -> impl Iterator<Item = &Value> {
    let poetry = &document["tool"]["poetry"];
    let groups = entries(&poetry["group"]).map(|(_, group)| &group["dependencies"]);
    [&poetry["dependencies"], &poetry["dev-dependencies"]]
        .into_iter()
        .chain(groups)
}

/// The projects that a `pyproject.toml` names in its groups.
pub fn names_in_groups(document: &Value) -> BTreeSet<String> {
    let groups = entries(&document["dependency-groups"]).map(|(_, list)| list);
    let lists = groups.chain([&document["tool"]["uv"]["dev-dependencies"]]);
    lists.flat_map(strings).map(|it| project_of(&it)).collect()
}

/// The projects that it names anywhere.
pub fn all_names(document: &Value) -> BTreeSet<String> {
    let project = &document["project"];
    let extras = entries(&project["optional-dependencies"]).map(|(_, list)| list);
    let standard = extras.chain([&project["dependencies"]]).flat_map(strings);
    let of_poetry = poetry_tables(document)
        .flat_map(entries)
        .map(|(name, _)| name.clone());
    let mut names = names_in_groups(document);
    names.extend(standard.chain(of_poetry).map(|it| project_of(&it)));
    names
}

/// What a requirements file says at first sight, with the files that it includes.
#[derive(Default)]
pub struct Outline {
    pub names: BTreeSet<String>,
    /// The paths of local projects, as they are written.
    pub places: Vec<String>,
}

pub async fn outline(path: &str) -> Result<Outline> {
    let mut outline = Outline::default();
    let mut seen = BTreeSet::new();
    let mut pending = vec![path.to_owned()];
    while let Some(path) = pending.pop() {
        if !seen.insert(path.clone()) {
            continue;
        }
        for line in files::read_text(&path).await?.unwrap_or_default().lines() {
            let line = line.trim();
            let after = |flags: [&str; 2]| {
                let rest = flags.iter().find_map(|flag| line.strip_prefix(flag))?;
                rest.trim_start_matches([' ', '\t', '='])
                    .split([' ', '\t', '[', '#'])
                    .next()
            };
            if let Some(included) = after(["--requirement", "-r"]) {
                pending.extend(files::normalize(&files::join(
                    files::parent(&path),
                    included,
                )));
            } else if let Some(place) = after(["--editable", "-e"]) {
                outline
                    .places
                    .push(place.trim_start_matches("file:").into());
            } else if line.starts_with('.') {
                outline.places.extend(after(["", ""]).map(str::to_owned));
            } else if !line.starts_with(['#', '-']) {
                outline.names.insert(project_of(line));
            }
        }
    }
    Ok(outline)
}

/// The usual names of the requirements files for some purposes, such as `test`, in their order.
pub async fn requirements_files(directory: &str, purposes: &[&str]) -> Result<Vec<String>> {
    let names = purposes.iter().flat_map(|it| {
        [
            format!("requirements-{it}.txt"),
            format!("requirements_{it}.txt"),
            format!("{it}-requirements.txt"),
            format!("{it}_requirements.txt"),
            format!("requirements/{it}.txt"),
            format!("{it}/requirements.txt"),
        ]
    });
    let names = names.chain(["requirements.txt".into()]);
    files::existing(names.map(|name| files::join(directory, &name)).collect()).await
}

/// The groups, extras and files in which the tools of a project usually are, in order.
pub const PURPOSES: [&str; 10] = [
    "test",
    "tests",
    "testing",
    "dev",
    "develop",
    "development",
    "lint",
    "linting",
    "typing",
    "types",
];
