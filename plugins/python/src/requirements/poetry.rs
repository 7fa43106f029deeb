//! Reads Poetry's dependencies and sources.

use serde_json::Value;
use tenon_sdk::prelude::*;

use super::documents::{entries, line_with, one_or_more, parse_toml, strings};
use super::origins::{DeclaredIndex, Origins, Rank, Tie};
use super::places;
use super::poetry_versions::{platform_marker, python_marker, versions};
use super::requirement::{Requirement, normalize_name};

/// Each entry of each table. A project may be in several, and must then meet them all.
fn dependencies(poetry: &Value) -> impl Iterator<Item = (&String, &Value)> {
    let groups = entries(&poetry["group"]).map(|(_, group)| &group["dependencies"]);
    [&poetry["dependencies"], &poetry["dev-dependencies"]]
        .into_iter()
        .chain(groups)
        .flat_map(entries)
        .filter(|(name, _)| *name != "python")
        .flat_map(|(name, entry)| one_or_more(entry).iter().map(move |it| (name, it)))
}

pub async fn requirements(path: &str, text: &str) -> Result<Vec<Requirement>> {
    let document = parse_toml(path, text)?;
    let poetry = &document["tool"]["poetry"];
    if poetry.is_null() {
        let error = Error::new(format!("`{path}` has no `[tool.poetry]` table")).at(path, 0);
        return Err(
            error.hint("for `[project]`, use `python_requirements(source=\"pyproject.toml\")`")
        );
    }
    let mut requirements = Vec::new();
    for (name, entry) in dependencies(poetry) {
        let found = requirement(path, &document, name, entry).await;
        requirements
            .extend(found.map_err(|error| error.at(path, line_with(text, &format!("{name} ="))))?);
    }
    Ok(requirements)
}

/// `None` for a folder of the repository, which is first-party code.
pub async fn requirement(
    path: &str,
    document: &Value,
    name: &str,
    entry: &Value,
) -> Result<Option<Requirement>> {
    let directory = files::parent(path);
    let url = match entry["path"].as_str().or(entry["file"].as_str()) {
        Some(place) if places::is_own_folder(directory, place) => return Ok(None),
        Some(place) => Some(places::file_url(directory, place).await?),
        None => places::remote_url(entry),
    };
    // Beside `[project]`, an entry with no version only adds a source to what is listed there.
    let has_no_version = url.is_none() && entry.is_object() && entry["version"].is_null();
    if has_no_version && document["project"].is_object() {
        return Ok(None);
    }
    let parsed = convert(name, entry, url).and_then(|written| Requirement::parse(&written));
    parsed
        .map(Some)
        .map_err(|error| error.context(format!("in the entry for `{name}`")))
}

pub fn origins(path: &str, text: &str) -> Result<Origins> {
    let document = parse_toml(path, text)?;
    let poetry = &document["tool"]["poetry"];
    let mut origins = Origins::default();

    let sources = Vec::from_iter(one_or_more(&poetry["source"]).iter().map(index_of));
    let (default, others): (Vec<_>, Vec<_>) = sources.into_iter().partition(|it| it.is_default());
    // A primary source takes the place of the default index, unless that is listed too.
    origins.hides_default_index = match default.first() {
        Some(listed) => listed.rank == Rank::Tied,
        None => others.iter().any(|it| it.rank == Rank::First),
    };
    let mut ranks = default.iter().chain(&others).map(|it| it.rank);
    // Poetry asks a lone primary source alone, so no configured index may outbid it.
    let primaries = ranks.clone().filter(|rank| *rank == Rank::First).count();
    origins.first_index_wins = primaries == 1 || ranks.any(|rank| rank == Rank::Last);

    for (name, entry) in dependencies(poetry) {
        let project = normalize_name(name);
        let place = entry["path"].as_str();
        if place.is_some_and(|place| places::is_own_folder(files::parent(path), place)) {
            origins.first_party.insert(project.clone());
        }
        if entry["allow-prereleases"] == true {
            // A constraint that names a pre-release lets in those of its project alone.
            origins.constraints.push(format!("{project}>=0.dev0"));
        }
        if let Some(source) = entry["source"].as_str() {
            let is_named = |it: &&DeclaredIndex| {
                let name = it.name.as_deref().unwrap_or_default();
                name.eq_ignore_ascii_case(source)
            };
            let url = others.iter().find(is_named).and_then(|it| it.url.clone());
            let tie = Tie {
                project,
                index: DeclaredIndex {
                    name: Some(source.into()),
                    url,
                    is_flat: false,
                    rank: Rank::Tied,
                },
                marker: marker_of(entry)?,
                path: path.into(),
            };
            if !origins.ties.contains(&tie) {
                origins.ties.push(tie);
            }
        }
    }
    origins.indexes = others;
    Ok(origins)
}

fn index_of(source: &Value) -> DeclaredIndex {
    let rank = match source["priority"].as_str() {
        Some("explicit") => Rank::Tied,
        Some("supplemental" | "secondary") => Rank::Last,
        None if source["secondary"] == true => Rank::Last,
        _ => Rank::First,
    };
    DeclaredIndex {
        name: source["name"].as_str().map(str::to_owned),
        url: source["url"].as_str().map(str::to_owned),
        is_flat: false,
        rank,
    }
}

fn convert(name: &str, entry: &Value, url: Option<String>) -> Result<String> {
    let wanted = match (url, entry.as_str().or(entry["version"].as_str())) {
        (Some(url), _) => format!(" @ {url}"),
        (None, Some(constraint)) => versions(constraint)?.join(","),
        (None, None) => {
            return Err(Error::new(format!(
                "`{name}` needs a `version`, `git`, `path` or `url`"
            )));
        }
    };
    let extras = strings(&entry["extras"]).join(",");
    let marker = marker_of(entry)?.map(|it| format!(" ; {it}"));
    Ok(format!(
        "{name}[{extras}]{wanted}{}",
        marker.unwrap_or_default()
    ))
}

fn marker_of(entry: &Value) -> Result<Option<String>> {
    let text = |key: &str| entry[key].as_str();
    let python = text("python")
        .map(python_marker)
        .transpose()?
        .filter(|marker| !marker.is_empty());
    let platform = text("platform")
        .filter(|it| *it != "*")
        .map(platform_marker);
    let markers: Vec<_> = [text("markers").map(str::to_owned), python, platform]
        .into_iter()
        .flatten()
        .collect();
    Ok(match &markers[..] {
        [] => None,
        [only] => Some(only.clone()),
        several => Some(format!("({})", several.join(") and ("))),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_table_gives_extras_a_repository_and_markers() {
        let entry = json!({
            "git": "git@example.invalid:a/b.git",
            "tag": "v1",
            "extras": ["x"],
            "python": "^3.9",
        });
        assert_eq!(
            Requirement::parse(&convert("b", &entry, places::remote_url(&entry)).unwrap())
                .unwrap()
                .text,
            "b[x]@ git+ssh://git@example.invalid/a/b.git@v1 ; python_version >= \"3.9\" and python_version < \"4.0\""
        );
    }
}
