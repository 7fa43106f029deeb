//! Reads `uv.lock`, and the `pylock.toml` of PEP 751.

use serde_json::Value;
use tenon_sdk::prelude::{Error, Result};

use super::contents::{Contents, Locked, Terms};
use crate::requirements::normalize_name;
use crate::runtime::package::{ALGORITHMS, Artifact, Package, Source};

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn strings(value: &Value) -> Vec<String> {
    items(value)
        .filter_map(Value::as_str)
        .map(str::to_owned)
        .collect()
}

fn too_new(version: &Value) -> Error {
    Error::new(format!(
        "Tenon cannot read version {version} of this lockfile's format"
    ))
    .hint("upgrade Tenon")
}

fn text<'a>(table: &'a Value, key: &str) -> &'a str {
    table[key].as_str().unwrap_or_default()
}

/// `base` is the absolute path that a relative one starts from.
fn file_url(base: &str, path: &str) -> String {
    let absolute = if path.starts_with('/') {
        path.to_owned()
    } else {
        format!("{base}/{path}")
    };
    format!(
        "file://{}",
        absolute
            .replace('%', "%25")
            .replace(' ', "%20")
            .replace('#', "%23")
    )
}

fn package(entry: &Value, source: Source) -> Package {
    let name = normalize_name(text(entry, "name"));
    Package::new(name, text(entry, "version").into(), source)
}

fn files(entry: &Value, url_of: impl Fn(&Value) -> String) -> Source {
    let artifact = |file: &Value| {
        // One that cannot be checked is kept, so that installing the file fails.
        let listed = file["hashes"].as_object().map(|hashes| {
            let known = ALGORITHMS
                .iter()
                .find_map(|name| hashes.get_key_value(*name));
            match known.or(hashes.iter().next()) {
                Some((name, hash)) => format!("{name}:{}", hash.as_str().unwrap_or_default()),
                None => "none:".into(),
            }
        });
        Artifact {
            url: file["url"]
                .as_str()
                .map_or_else(|| url_of(file), str::to_owned),
            hash: listed.unwrap_or(text(file, "hash").into()),
        }
    };
    Source::Files(
        items(&entry["wheels"])
            .chain([&entry["sdist"], &entry["archive"]])
            .filter(|file| file.is_object())
            .map(artifact)
            .collect(),
    )
}

/// `base` is the absolute path of the lockfile's directory.
pub fn parse_uv(lock: &Value, base: &str) -> Result<Contents> {
    if lock["version"] != 1 {
        return Err(too_new(&lock["version"]));
    }
    let mut contents = Contents {
        terms: terms_of_uv(lock),
        ..Contents::default()
    };
    let conflicting = contents.terms.conflicts.concat();
    for entry in items(&lock["package"]) {
        let origin = &entry["source"];
        let source = if let Some(repository) = origin["git"].as_str() {
            let (address, commit) = repository.split_once('#').unwrap_or((repository, ""));
            let (address, query) = address.split_once('?').unwrap_or((address, ""));
            let folder = query
                .split('&')
                .find(|pair| pair.starts_with("subdirectory="))
                .map(|pair| format!("#{}", pair.replace("%2F", "/")));
            Source::Direct(format!(
                "git+{address}@{commit}{}",
                folder.unwrap_or_default()
            ))
        } else if let Some(folder) = origin["directory"].as_str() {
            Source::Direct(file_url(base, folder))
        } else if origin["virtual"].is_string() || origin["editable"].is_string() {
            Source::FirstParty
        } else {
            files(entry, |file| {
                match (
                    origin["url"].as_str(),
                    origin["path"].as_str(),
                    text(file, "path"),
                ) {
                    (Some(url), ..) => url.into(),
                    (_, Some(path), _) => file_url(base, path),
                    (.., path) if path.starts_with('/') => file_url(base, path),
                    (.., path) => file_url(base, &format!("{}/{path}", text(origin, "registry"))),
                }
            })
        };
        let named = |key| entry[key].as_object().into_iter().flatten();
        let mut requires: Vec<_> = items(&entry["dependencies"])
            .map(|edge| requirement(edge, None))
            .collect();
        if source == Source::FirstParty {
            // As in `uv sync`, the whole of a project has neither side of a conflict.
            let lists = |kind: &'static str, key| {
                let is_apart = move |name: &str| conflict_name(kind, text(entry, "name"), name);
                named(key).map(move |(name, edges)| (is_apart(name), edges))
            };
            let others = lists("extra", "optional-dependencies")
                .chain(lists("group", "dev-dependencies"))
                .filter(|(name, _)| !conflicting.contains(name))
                .flat_map(|(_, edges)| items(edges));
            contents.roots.extend(
                requires
                    .iter()
                    .cloned()
                    .chain(others.map(|edge| requirement(edge, None))),
            );
        }
        requires.extend(named("optional-dependencies").flat_map(|(extra, edges)| {
            items(edges).map(move |edge| requirement(edge, Some(extra)))
        }));
        let forks: Vec<_> = items(&entry["resolution-markers"])
            .filter_map(Value::as_str)
            .map(|marker| format!("({marker})"))
            .collect();
        contents.packages.push(Locked {
            package: package(entry, source),
            requires: Some(requires),
            marker: (!forks.is_empty()).then(|| forks.join(" or ")),
            marker_on_request: None,
        });
    }
    Ok(contents)
}

/// The extra by which uv's markers know an extra or a group that is in a conflict.
fn conflict_name(kind: &str, project: &str, name: &str) -> String {
    format!("{kind}-{}-{project}-{name}", project.len())
}

fn terms_of_uv(lock: &Value) -> Terms {
    let side = |item: &Value| {
        let project = text(item, "package");
        match ["extra", "group"]
            .into_iter()
            .find(|kind| item[kind].is_string())
        {
            Some(kind) => conflict_name(kind, project, text(item, kind)),
            None => format!("project-{}-{project}", project.len()),
        }
    };
    let declared = |it: &Value| {
        let marker = it["marker"].as_str().map(|marker| format!("; {marker}"));
        let extras = strings(&it["extras"]).join(",");
        format!(
            "{}[{extras}]{}{}",
            text(it, "name"),
            text(it, "specifier"),
            marker.unwrap_or_default()
        )
    };
    let asked = items(&lock["package"]).flat_map(|entry| {
        let groups = entry["metadata"]["requires-dev"]
            .as_object()
            .into_iter()
            .flatten();
        items(&entry["metadata"]["requires-dist"]).chain(groups.flat_map(|(_, list)| items(list)))
    });
    Terms {
        pythons: lock["requires-python"].as_str().map(str::to_owned),
        environments: strings(&lock["supported-markers"]),
        asked: Some(asked.map(declared).collect()),
        is_complete: true,
        conflicts: items(&lock["conflicts"])
            .map(|set| items(set).map(side).collect())
            .collect(),
        excluded: strings(&lock["manifest"]["excludes"]),
        overrides: items(&lock["manifest"]["overrides"])
            .map(declared)
            .collect(),
    }
}

/// Replaces each `'NAME' in extras` and `'NAME' in dependency_groups`, which only PEP 751 has.
fn settled(marker: &str, is_on: impl Fn(&str, &str) -> bool) -> String {
    let (mut done, mut rest) = (String::new(), marker);
    while let Some(start) = rest.find(['\'', '"']) {
        let Some((name, after)) = rest[start + 1..].split_once(&rest[start..=start]) else {
            break;
        };
        let negated = after.trim_start().strip_prefix("not");
        let variable = negated
            .unwrap_or(after)
            .trim_start()
            .strip_prefix("in")
            .map(str::trim_start);
        let mut sets = ["extras", "dependency_groups"].into_iter();
        match sets.find_map(|set| Some((set, variable?.strip_prefix(set)?))) {
            Some((set, after)) => {
                let holds = is_on(set, &normalize_name(name)) != negated.is_some();
                done += &format!(
                    "{}python_version {} '0'",
                    &rest[..start],
                    if holds { ">=" } else { "<" }
                );
                rest = after;
            }
            None => {
                done += &rest[..rest.len() - after.len()];
                rest = after;
            }
        }
    }
    done + rest
}

fn requirement(edge: &Value, only_with_extra: Option<&str>) -> String {
    let extras: Vec<_> = items(&edge["extra"]).filter_map(Value::as_str).collect();
    let extras = if extras.is_empty() {
        String::new()
    } else {
        format!("[{}]", extras.join(","))
    };
    let version = edge["version"]
        .as_str()
        .map(|version| format!("=={version}"))
        .unwrap_or_default();
    let marker = match (edge["marker"].as_str(), only_with_extra) {
        (Some(marker), Some(extra)) => format!("; ({marker}) and extra == '{extra}'"),
        (Some(marker), None) => format!("; {marker}"),
        (None, Some(extra)) => format!("; extra == '{extra}'"),
        (None, None) => String::new(),
    };
    format!("{}{extras}{version}{marker}", text(edge, "name"))
}

/// `base` is the absolute path of the lockfile's directory.
pub fn parse_pylock(lock: &Value, base: &str) -> Result<Contents> {
    if text(lock, "lock-version").split('.').next() != Some("1") {
        return Err(too_new(&lock["lock-version"]));
    }
    let groups: Vec<_> = strings(&lock["default-groups"])
        .iter()
        .map(|it| normalize_name(it))
        .collect();
    let by_default = |set: &str, name: &str| set != "extras" && groups.iter().any(|it| it == name);
    let locked = |entry: &Value| {
        let (repository, folder) = (&entry["vcs"], &entry["directory"]);
        let source = if repository.is_object() {
            let inner = repository["subdirectory"]
                .as_str()
                .map(|inner| format!("#subdirectory={inner}"))
                .unwrap_or_default();
            Source::Direct(format!(
                "{}+{}@{}{inner}",
                text(repository, "type"),
                text(repository, "url"),
                text(repository, "commit-id")
            ))
        } else if folder["editable"] == true {
            Source::FirstParty
        } else if folder.is_object() {
            Source::Direct(file_url(base, text(folder, "path")))
        } else {
            files(entry, |file| file_url(base, text(file, "path")))
        };
        let marker = entry["marker"].as_str();
        Locked {
            package: package(entry, source),
            requires: None,
            marker: marker.map(|it| settled(it, by_default)),
            marker_on_request: marker.map(|it| settled(it, |_, _| true)),
        }
    };
    let mut contents = Contents::flat(items(&lock["packages"]).map(locked).collect());
    contents.terms.pythons = lock["requires-python"].as_str().map(str::to_owned);
    contents.terms.environments = strings(&lock["environments"]);
    Ok(contents)
}

#[cfg(test)]
mod tests {
    use super::settled;

    #[test]
    fn only_the_tests_of_extras_and_groups_are_settled() {
        let marker = "('A_b' in extras or \"c\" not in dependency_groups) and 'x' in os_name";
        assert_eq!(
            settled(marker, |_, name| name == "a-b" || name == "c"),
            "(python_version >= '0' or python_version < '0') and 'x' in os_name"
        );
    }
}
