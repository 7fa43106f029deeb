//! Reads `uv.lock`, and the `pylock.toml` of PEP 751.

use serde_json::Value;

use super::contents::{Contents, Locked};
use crate::requirements::normalize_name;
use crate::runtime::package::{Artifact, Package, Source};

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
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
    Package {
        name: normalize_name(text(entry, "name")),
        version: text(entry, "version").into(),
        source,
    }
}

fn files(entry: &Value, url_of: impl Fn(&Value) -> String) -> Source {
    let artifact = |file: &Value| {
        let listed = file["hashes"]["sha256"]
            .as_str()
            .map(|hash| format!("sha256:{hash}"));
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
pub fn parse_uv(lock: &Value, base: &str) -> Contents {
    let mut contents = Contents::default();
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
            let others = named("optional-dependencies")
                .chain(named("dev-dependencies"))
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
        });
    }
    contents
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
pub fn parse_pylock(lock: &Value, base: &str) -> Contents {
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
        Locked {
            package: package(entry, source),
            requires: None,
            marker: entry["marker"].as_str().map(str::to_owned),
        }
    };
    Contents::flat(items(&lock["packages"]).map(locked).collect())
}
