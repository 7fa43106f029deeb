//! Reads the requirements in the standard tables of a `pyproject.toml`, and in uv's.

use serde_json::Value;
use tenon_sdk::prelude::*;

use super::documents::{entries, line_with, one_or_more, parse_toml, strings};
use super::requirement::{Requirement, normalize_name};

/// The items of some lists. A group's `include-group` needs no following, as every group is read.
fn parse_lists<'a>(
    path: &str,
    text: &str,
    lists: impl Iterator<Item = &'a Value>,
) -> Result<Vec<Requirement>> {
    let mut requirements = Vec::new();
    for item in lists.flat_map(one_or_more) {
        match item.as_str().map(str::trim) {
            // Pants lets a list hold comments.
            Some(written) if written.is_empty() || written.starts_with('#') => {}
            Some(written) => requirements.push(
                Requirement::parse(written).map_err(|it| it.at(path, line_with(text, written)))?,
            ),
            None if item["include-group"].is_string() => {}
            None => return Err(Error::new(format!("`{item}` is not a requirement")).at(path, 0)),
        }
    }
    Ok(requirements)
}

fn values(table: &Value) -> impl Iterator<Item = &Value> {
    entries(table).map(|(_, value)| value)
}

pub fn standard(path: &str, text: &str) -> Result<Vec<Requirement>> {
    let document = parse_toml(path, text)?;
    let (project, groups) = (&document["project"], &document["dependency-groups"]);
    if project.is_null() && groups.is_null() {
        let error = Error::new(format!(
            "`{path}` has neither a `[project]` nor a `[dependency-groups]` table"
        ))
        .at(path, 0);
        return Err(error.hint("for Poetry's tables, use `poetry_requirements`"));
    }
    let lists = [&project["dependencies"]]
        .into_iter()
        .chain(values(&project["optional-dependencies"]))
        .chain(values(groups));
    let mut requirements = parse_lists(path, text, lists)?;
    // An extra may name the project itself, to include its other extras.
    let own_name = project["name"].as_str().map(normalize_name);
    requirements.retain(|requirement| own_name.as_deref() != Some(requirement.project()));
    Ok(requirements)
}

/// The requirements files from which setuptools takes the project's dependencies.
pub fn dynamic_files(path: &str, text: &str) -> Result<Vec<String>> {
    let document = parse_toml(path, text)?;
    let dynamic = &document["tool"]["setuptools"]["dynamic"];
    let tables = [&dynamic["dependencies"]]
        .into_iter()
        .chain(values(&dynamic["optional-dependencies"]));
    Ok(tables.flat_map(|it| strings(&it["file"])).collect())
}

pub fn uv(path: &str, text: &str) -> Result<Vec<Requirement>> {
    let document = parse_toml(path, text)?;
    match &document["tool"]["uv"]["dev-dependencies"] {
        Value::Null => parse_lists(path, text, values(&document["dependency-groups"])),
        listed => parse_lists(path, text, [listed].into_iter()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pyproject_gives_its_extras_and_groups_but_not_itself() {
        let text = "[project]\nname = 'Me'\ndependencies = ['a']\noptional-dependencies.all = ['me[x]', 'b']\n[dependency-groups]\ndev = ['c', {include-group = 'x'}]";
        assert_eq!(
            standard("p", text)
                .unwrap()
                .iter()
                .map(Requirement::project)
                .collect::<Vec<_>>(),
            ["a", "b", "c"]
        );
    }

    #[test]
    fn an_item_that_is_no_string_is_an_error() {
        let error = standard("p", "[project]\ndependencies = [{a = '1'}]").unwrap_err();
        assert!(error.message().contains("is not a requirement"));
    }
}
