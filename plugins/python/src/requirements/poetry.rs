//! Turns Poetry's dependencies into PEP 508.

use pep440_rs::Version;
use serde_json::{Map, Value};
use tenon_sdk::prelude::*;

use super::Requirement;
use super::formats::{line_with, parse_toml};

pub async fn requirements(path: &str, text: &str) -> Result<Vec<Requirement>> {
    let document = parse_toml(path, text)?;
    let poetry = &document["tool"]["poetry"];
    if poetry.is_null() {
        let error = Error::new(format!("`{path}` has no `[tool.poetry]` table")).at(path, 0);
        return Err(
            error.hint("for `[project]`, use `python_requirements(source=\"pyproject.toml\")`")
        );
    }
    let groups = poetry["group"]
        .as_object()
        .into_iter()
        .flat_map(Map::values)
        .map(|group| &group["dependencies"]);
    let tables = [&poetry["dependencies"], &poetry["dev-dependencies"]]
        .into_iter()
        .chain(groups);
    let projects: Map<_, _> = tables
        .filter_map(Value::as_object)
        .flatten()
        .map(|(name, entry)| (name.clone(), entry.clone()))
        .collect();

    let mut requirements = Vec::new();
    for (name, entry) in projects.iter().filter(|(name, _)| *name != "python") {
        for variant in entry
            .as_array()
            .map_or(std::slice::from_ref(entry), Vec::as_slice)
        {
            let local = match variant["path"].as_str() {
                Some(place) => match local_url(files::parent(path), place).await? {
                    None => continue,
                    url => url,
                },
                None => None,
            };
            let parsed =
                convert(name, variant, local).and_then(|written| Requirement::parse(&written));
            requirements.push(parsed.map_err(|error| {
                error
                    .context(format!("in the entry for `{name}`"))
                    .at(path, line_with(text, &format!("{name} =")))
            })?);
        }
    }
    Ok(requirements)
}

/// `None` for a folder of the repository, which is first-party code.
async fn local_url(directory: &str, place: &str) -> Result<Option<String>> {
    let joined = if place.starts_with('/') {
        place.to_owned()
    } else {
        [&system::build_root().await?, directory, place].join("/")
    };
    let is_archive = [".whl", ".gz", ".zip"]
        .iter()
        .any(|ending| place.ends_with(ending));
    let is_inside =
        !place.starts_with('/') && files::normalize(&files::join(directory, place)).is_some();
    Ok(files::normalize(&joined)
        .filter(|_| is_archive || !is_inside)
        .map(|path| format!("file:///{}", path.replace(' ', "%20"))))
}

fn convert(name: &str, entry: &Value, local: Option<String>) -> Result<String> {
    let text = |key: &str| entry[key].as_str();
    let extras: Vec<_> = entry["extras"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
        .collect();
    let repository = text("git").map(|url| {
        let url = if url.contains("://") {
            url.to_owned()
        } else {
            format!("ssh://{}", url.replacen(':', "/", 1))
        };
        let revision = text("rev")
            .or(text("tag"))
            .or(text("branch"))
            .map(|revision| format!("@{revision}"))
            .unwrap_or_default();
        format!(
            "git+{url}{revision}{}",
            text("subdirectory")
                .map(|folder| format!("#subdirectory={folder}"))
                .unwrap_or_default()
        )
    });
    let wanted = match (
        entry.as_str().or(text("version")),
        repository.or(local).or(text("url").map(str::to_owned)),
    ) {
        (Some(versions), _) => specifiers(versions)?.join(","),
        (None, Some(url)) => format!(" @ {url}"),
        (None, None) => {
            return Err(Error::new(format!(
                "`{name}` needs a `version`, `git`, `path` or `url`"
            )));
        }
    };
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
    let marker = match &markers[..] {
        [] => String::new(),
        [only] => format!(" ; {only}"),
        several => format!(" ; ({})", several.join(") and (")),
    };
    Ok(format!("{name}[{}]{wanted}{marker}", extras.join(",")))
}

fn alternatives(constraint: &str) -> impl Iterator<Item = &str> {
    constraint
        .split('|')
        .map(str::trim)
        .filter(|it| !it.is_empty())
}

/// Commas and spaces both separate the parts, except for a space after an operator.
fn parts(constraint: &str) -> Vec<String> {
    let mut parts = Vec::<String>::new();
    for word in constraint
        .split([',', ' ', '\t'])
        .filter(|it| !it.is_empty())
    {
        match parts.last_mut() {
            Some(last) if last.chars().all(|c| "<>=!~^".contains(c)) => *last += word,
            _ => parts.push(word.into()),
        }
    }
    parts.retain(|part| part != "*");
    parts
}

fn platform_marker(constraint: &str) -> String {
    let comparison = |part: &String| match part.strip_prefix("!=") {
        Some(name) => format!("sys_platform != '{name}'"),
        None => format!("sys_platform == '{}'", part.trim_start_matches('=')),
    };
    let all_of = |text| Vec::from_iter(parts(text).iter().map(comparison)).join(" and ");
    Vec::from_iter(alternatives(constraint).map(all_of)).join(" or ")
}

fn python_marker(constraint: &str) -> Result<String> {
    let comparison = |specifier: String| {
        let (operator, version) =
            specifier.split_at(specifier.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
        let numbers: Vec<_> = version.split('.').collect();
        let is_minor = match operator {
            ">=" | "<" => numbers.iter().skip(2).all(|part| *part == "0"),
            // 3.11.1 is above 3.11, though its `python_version` is not.
            ">" | "<=" => false,
            _ => numbers.len() < 3,
        };
        match is_minor {
            true => format!(
                "python_version {operator} '{}'",
                numbers[..numbers.len().min(2)].join(".")
            ),
            false => format!("python_full_version {operator} '{version}'"),
        }
    };
    let alternative = |text| {
        Ok(specifiers(text)?
            .into_iter()
            .map(comparison)
            .collect::<Vec<_>>()
            .join(" and "))
    };
    Ok(alternatives(constraint)
        .map(alternative)
        .collect::<Result<Vec<_>>>()?
        .join(" or "))
}

/// Spells out `^1.2`, `~1.2` and `1.*`.
fn specifiers(constraint: &str) -> Result<Vec<String>> {
    let mut all = Vec::new();
    if constraint.contains('|') {
        return Err(Error::new(format!(
            "`{constraint}` has alternatives, which PEP 440 cannot express"
        ))
        .hint("write one range, with `!=` for the versions to leave out"));
    }
    for part in parts(constraint) {
        let version = |text: &str| {
            text.parse::<Version>().map_err(|_| {
                Error::new(format!(
                    "`{part}` is not a version constraint that PEP 440 can express"
                ))
            })
        };
        let (lowest, raised) = if let Some(rest) = part.strip_prefix('^') {
            let lowest = version(rest)?;
            let raised = lowest
                .release()
                .iter()
                .position(|number| *number > 0)
                .unwrap_or(lowest.release().len() - 1);
            (lowest, raised)
        } else if let Some(rest) = part.strip_prefix('~').filter(|rest| !rest.starts_with('=')) {
            (version(rest)?, usize::from(rest.contains('.')))
        } else if let Some(rest) = part
            .strip_suffix(".*")
            .filter(|_| part.starts_with(|c: char| c.is_ascii_digit()))
        {
            (version(&format!("{rest}.0"))?, rest.matches('.').count())
        } else {
            all.push(
                if part.starts_with(['<', '>', '!', '~']) || part.starts_with("==") {
                    part
                } else {
                    format!("=={}", part.trim_start_matches('='))
                },
            );
            continue;
        };
        let bound = lowest.release()[..raised]
            .iter()
            .copied()
            .chain([lowest.release()[raised].saturating_add(1), 0, 0])
            .take((raised + 1).max(3));
        all.extend([format!(">={lowest}"), format!("<{}", Version::new(bound))]);
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn ranges_are_spelt_out() {
        let spelt = [
            "^1.2.3", "^0.0.3", "^0.0", "~1", "~1.2", "1.2.*", "~=1.2", "2.0", "*",
        ]
        .map(|text| specifiers(text).unwrap().join(","));
        assert_eq!(
            spelt,
            [
                ">=1.2.3,<2.0.0",
                ">=0.0.3,<0.0.4",
                ">=0.0,<0.1.0",
                ">=1,<2.0.0",
                ">=1.2,<1.3.0",
                ">=1.2.0,<1.3.0",
                "~=1.2",
                "==2.0",
                ""
            ]
        );
    }

    #[test]
    fn spaces_separate_parts_and_markers_keep_their_patch_release() {
        assert_eq!(
            specifiers(">= 1.2 <2, =1.5").unwrap(),
            [">=1.2", "<2", "==1.5"]
        );
        assert_eq!(
            python_marker("<=3.9 | 3.11.0").unwrap(),
            "python_full_version <= '3.9' or python_full_version == '3.11.0'"
        );
        assert_eq!(
            platform_marker("linux || != win32"),
            "sys_platform == 'linux' or sys_platform != 'win32'"
        );
    }

    #[test]
    fn a_table_gives_extras_a_repository_and_markers() {
        let entry = json!({
            "git": "git@example.invalid:a/b.git",
            "tag": "v1",
            "extras": ["x"],
            "python": "^3.9",
        });
        assert_eq!(
            Requirement::parse(&convert("b", &entry, None).unwrap())
                .unwrap()
                .text,
            "b[x]@ git+ssh://git@example.invalid/a/b.git@v1 ; python_version >= \"3.9\" and python_version < \"4.0\""
        );
    }
}
