//! Reads `poetry.lock`.

use serde_json::Value;
use tenon_sdk::prelude::*;

use super::contents::{Contents, Locked};
use crate::requirements::documents::{entries, one_or_more, strings};
use crate::requirements::poetry_versions::{python_marker, versions};
use crate::requirements::{Requirement, normalize_name};
use crate::runtime::package::{Package, Source};

const NEWEST_VERSION: u32 = 2;

/// `base` is the absolute path of the lockfile's directory.
pub fn parse(path: &str, lock: &Value, base: &str) -> Result<Contents> {
    let version = lock["metadata"]["lock-version"].as_str().unwrap_or("1.0");
    let major = version
        .split('.')
        .next()
        .and_then(|it| it.parse::<u32>().ok());
    if major.is_none_or(|it| it > NEWEST_VERSION) {
        let error = Error::new(format!(
            "Tenon cannot read version {version} of this lockfile's format"
        ));
        return Err(error.hint("upgrade Tenon"));
    }
    let entries = one_or_more(&lock["package"]);
    let mut packages = Vec::new();
    // Of the versions that suit, the first is taken, and Poetry lists the newest last.
    for entry in entries.iter().rev() {
        let name = entry["name"].as_str().unwrap_or_default();
        let version = entry["version"].as_str().unwrap_or_default();
        let mut package = Package::new(
            normalize_name(name),
            version.into(),
            source(entry, lock, base),
        );
        if entry["source"]["type"] == "legacy" {
            package.declared_in = vec![files::join(files::parent(path), "pyproject.toml")];
        }
        let has_rival = entries.iter().filter(|it| it["name"] == name).count() > 1;
        packages.push(Locked {
            package,
            requires: Some(requires(entry)),
            marker: has_rival.then(|| marker(entry)).flatten(),
            marker_on_request: None,
        });
    }
    Ok(Contents::flat(packages))
}

fn source(entry: &Value, lock: &Value, base: &str) -> Source {
    let name = entry["name"].as_str().unwrap_or_default();
    let files = [&entry["files"], &lock["metadata"]["files"][name]]
        .into_iter()
        .flat_map(one_or_more);
    let hashes = Vec::from_iter(
        files
            .filter_map(|it| it["hash"].as_str())
            .map(str::to_owned),
    );
    let origin = &entry["source"];
    let text = |key: &str| origin[key].as_str().unwrap_or_default();
    let folder = origin["subdirectory"]
        .as_str()
        .map(|it| format!("#subdirectory={it}"));
    let (url, folder) = (text("url"), folder.unwrap_or_default());
    let url = match text("type") {
        "directory" => return Source::FirstParty,
        "git" if url.contains("://") => format!("git+{url}@{}{folder}", text("resolved_reference")),
        "git" => format!(
            "git+ssh://{}@{}{folder}",
            url.replacen(':', "/", 1),
            text("resolved_reference")
        ),
        "url" => format!("{url}{folder}"),
        "file" if url.starts_with('/') => format!("file://{url}"),
        "file" => format!("file://{base}/{url}"),
        _ => return Source::Index(hashes),
    };
    match hashes.is_empty() {
        true => Source::Direct(url),
        false => Source::Archive { url, hashes },
    }
}

/// Where one of several versions applies. A test of the project's own extras is left to the requirements.
fn marker(entry: &Value) -> Option<String> {
    let by_group = entries(&entry["markers"]).filter_map(|(_, it)| it.as_str());
    let markers = Vec::from_iter(
        by_group
            .chain(entry["markers"].as_str())
            .map(|it| format!("({it})")),
    );
    if !markers.is_empty() && !markers.iter().any(|it| it.contains("extra")) {
        return Some(markers.join(" or "));
    }
    let pythons = python_marker(entry["python-versions"].as_str()?).ok();
    pythons.filter(|it| !it.is_empty())
}

fn requires(entry: &Value) -> Vec<String> {
    let mut requires = Vec::new();
    for (name, edges) in entries(&entry["dependencies"]) {
        for edge in one_or_more(edges) {
            let constraint = edge
                .as_str()
                .or(edge["version"].as_str())
                .unwrap_or_default();
            // The lockfile has chosen the version, so one that cannot be spelt may be left out.
            let wanted = versions(constraint).unwrap_or_default().join(",");
            let own = edge["markers"].as_str().map(|it| format!("({it})"));
            let names_extra = own.as_ref().is_some_and(|it| it.contains("extra"));
            let by_extra =
                (edge["optional"] == true && !names_extra).then(|| only_with_extras(entry, name));
            let marker = Vec::from_iter(own.into_iter().chain(by_extra)).join(" and ");
            let separator = if marker.is_empty() { "" } else { "; " };
            let extras = strings(&edge["extras"]).join(",");
            requires.push(format!("{name}[{extras}]{wanted}{separator}{marker}"));
        }
    }
    requires
}

/// The marker of an optional dependency, from the extras that list it.
fn only_with_extras(entry: &Value, name: &str) -> String {
    let is_it = |text: &String| {
        let listed = Requirement::parse(text.split([' ', '[']).next().unwrap_or_default());
        listed.is_ok_and(|it| it.project() == normalize_name(name))
    };
    let extras = entries(&entry["extras"]).filter(|(_, list)| strings(list).iter().any(is_it));
    match Vec::from_iter(extras.map(|(extra, _)| format!("extra == '{extra}'"))) {
        none if none.is_empty() => "python_version < '0'".into(),
        some => format!("({})", some.join(" or ")),
    }
}
