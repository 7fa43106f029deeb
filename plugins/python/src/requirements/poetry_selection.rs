//! What `poetry install` would install for a project, for the plugins that run one as it is.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_sdk::prelude::*;

use super::documents::{entries, one_or_more, parse_toml, strings};
use super::requirement::{Requirement, normalize_name};
use super::{listings, places, poetry, poetry_versions};

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<poetry_selection>().rule::<poetry_ranges>()
}

/// The alternatives of a constraint, each in the syntax of PEP 440.
#[rule]
async fn poetry_ranges(constraint: String) -> Result<Vec<String>> {
    let alternatives = constraint.split('|').filter(|it| !it.trim().is_empty());
    alternatives
        .map(|it| Ok(poetry_versions::versions(it)?.join(",")))
        .collect()
}

#[derive(Default, Serialize, Deserialize)]
struct Selection {
    /// Also those of the local projects.
    requirements: Vec<String>,
    /// The folders of those.
    folders: BTreeSet<String>,
}

/// The groups that are not optional are always in it.
#[rule]
async fn poetry_selection(
    directory: String,
    groups: Vec<String>,
    extras: Vec<String>,
) -> Result<Selection> {
    let mut selection = Selection::default();
    let mut paths = Vec::new();
    let mut pending = vec![(directory.clone(), extras)];
    while let Some((folder, extras)) = pending.pop() {
        let path = files::join(&folder, "pyproject.toml");
        let document = parse_toml(&path, &files::read_text(&path).await?.unwrap_or_default())?;
        let groups = (folder == directory).then_some(&groups[..]);
        let mut local_names = BTreeSet::new();
        for (name, entry) in poetry_entries(&document, groups, &extras) {
            match entry["path"]
                .as_str()
                .filter(|it| places::is_own_folder(&folder, it))
            {
                Some(place) => {
                    let inner = places::inside(&folder, place).unwrap_or_default();
                    local_names.insert(normalize_name(name));
                    if inner != directory && selection.folders.insert(inner.clone()) {
                        pending.push((inner, strings(&entry["extras"])));
                    }
                }
                None => {
                    let found = poetry::requirement(&path, &document, name, entry).await;
                    let found = found.map_err(|error| error.at(&path, 0))?;
                    selection.requirements.extend(found.map(|it| it.text));
                }
            }
        }
        for written in standard_entries(&document, groups, &extras) {
            let requirement = Requirement::parse(&written).map_err(|error| error.at(&path, 0))?;
            if !local_names.contains(requirement.project()) {
                selection.requirements.push(requirement.text);
            }
        }
        paths.extend(files::existing(vec![path]).await?);
    }
    selection
        .requirements
        .extend(listings::notes_of_origins(paths).await?);
    Ok(selection)
}

fn is_installed(document: &Value, group: &String, wanted: Option<&[String]>) -> bool {
    let is_optional = document["tool"]["poetry"]["group"][group]["optional"] == true;
    wanted.is_some_and(|wanted| !is_optional || wanted.contains(group))
}

/// `groups` is `None` for a project that is only depended on.
fn poetry_entries<'a>(
    document: &'a Value,
    groups: Option<&[String]>,
    extras: &[String],
) -> Vec<(&'a String, &'a Value)> {
    let poetry = &document["tool"]["poetry"];
    let installed =
        entries(&poetry["group"]).filter(|(name, _)| is_installed(document, name, groups));
    let mut tables = Vec::from_iter(installed.map(|(_, group)| &group["dependencies"]));
    tables.push(&poetry["dependencies"]);
    tables.extend(groups.map(|_| &poetry["dev-dependencies"]));

    let in_extras = extras
        .iter()
        .flat_map(|extra| strings(&poetry["extras"][extra]));
    let in_extras = Vec::from_iter(in_extras.map(|it| normalize_name(&it)));
    let all = tables
        .into_iter()
        .flat_map(entries)
        .filter(|(name, _)| *name != "python");
    let all = all.flat_map(|(name, entry)| one_or_more(entry).iter().map(move |it| (name, it)));
    all.filter(|(name, entry)| {
        entry["optional"] != true || in_extras.contains(&normalize_name(name))
    })
    .collect()
}

/// Those of `[project]` and `[dependency-groups]`, which Poetry reads from version 2.
fn standard_entries(document: &Value, groups: Option<&[String]>, extras: &[String]) -> Vec<String> {
    let (project, table) = (&document["project"], &document["dependency-groups"]);
    let mut texts = strings(&project["dependencies"]);
    texts.extend(
        extras
            .iter()
            .flat_map(|it| strings(&project["optional-dependencies"][it])),
    );

    let names = entries(table).map(|(name, _)| name);
    let mut pending = Vec::from_iter(
        names
            .filter(|it| is_installed(document, it, groups))
            .map(String::as_str),
    );
    let mut seen = BTreeSet::new();
    while let Some(group) = pending.pop() {
        if seen.insert(group) {
            texts.extend(strings(&table[group]));
            pending.extend(
                one_or_more(&table[group])
                    .iter()
                    .filter_map(|it| it["include-group"].as_str()),
            );
        }
    }
    texts
}
