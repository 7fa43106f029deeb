//! Reads a file of requirements by its kind.

use std::collections::BTreeSet;

use tenon_sdk::prelude::*;

use super::origins::{Origins, note_of};
use super::pip::{self, Listing};
use super::requirement::Requirement;
use super::{pipenv, poetry, pyproject, uv_settings};

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<origins_of>()
        .rule::<has_origins>()
        .rule::<notes_of_origins>()
}

/// Reads a file as a generator of this type does.
pub async fn listing(generator: &str, path: &str) -> Result<Listing> {
    let text = files::text(path).await?;
    let requirements = match generator {
        "poetry_requirements" => poetry::requirements(path, &text).await?,
        "uv_requirements" => pyproject::uv(path, &text)?,
        "pipenv_requirements" => return pipenv::read(path, &text).await,
        _ if !path.ends_with(".toml") => return pip::read(path, &text).await,
        _ => {
            let included = pyproject::dynamic_files(path, &text)?;
            let lines = String::from_iter(included.iter().map(|it| format!("-r '{it}'\n")));
            return Ok(Listing {
                requirements: pyproject::standard(path, &text)?,
                ..pip::read(path, &lines).await?
            });
        }
    };
    Ok(Listing {
        requirements,
        ..Listing::default()
    })
}

/// Those of the file itself, without the files that it includes.
pub async fn read_requirements(generator: &str, path: &str) -> Result<Vec<Requirement>> {
    Ok(listing(generator, path).await?.requirements)
}

#[rule]
pub async fn origins_of(path: String) -> Result<Origins> {
    let text = files::text(&path).await?;
    if path.ends_with(".toml") {
        let mut origins = uv_settings::origins(&path).await?;
        origins.merge(poetry::origins(&path, &text)?);
        Ok(origins)
    } else if text.trim_start().starts_with('{') {
        Ok(pipenv::read(&path, &text).await?.origins)
    } else {
        Ok(pip::read(&path, &text).await?.origins)
    }
}

/// A rule of its own, so that every test does not take in all the hashes of a file.
#[rule]
pub async fn has_origins(path: String) -> Result<bool> {
    Ok(!origins_of(path).await?.is_empty())
}

/// A note for each of the files that has origins, to put among the requirements that come from them.
#[rule]
pub async fn notes_of_origins(paths: Vec<String>) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    for path in paths {
        notes.extend(has_origins(path.clone()).await?.then(|| note_of(&path)));
    }
    Ok(notes)
}

pub async fn origins_in(paths: &[String]) -> Result<Origins> {
    let mut merged = Origins::default();
    for origins in all(paths.iter().cloned().map(origins_of)).await? {
        merged.merge(origins);
    }
    Ok(merged)
}

/// The requirements of the included files that have no generator of their own, as they would under
/// Pants. While targets are being generated, only the text of the BUILD files can tell. A file that
/// is wrongly taken for one of these gets spare targets, which inference passes over.
pub async fn unclaimed(included: Vec<(String, Vec<Requirement>)>) -> Result<Vec<Requirement>> {
    let mut requirements = Vec::new();
    for (path, own) in included {
        if !is_claimed(&path).await? {
            requirements.extend(own);
        }
    }
    Ok(requirements)
}

async fn is_claimed(path: &str) -> Result<bool> {
    let patterns: Vec<String> = tenon_sdk::options::get("GLOBAL", "build_patterns").await?;
    for directory in files::ancestors(files::parent(path)) {
        let source = files::relative(path, directory).unwrap_or(path);
        for build_file in files::glob(directory, &patterns).await? {
            let text = files::text(&build_file).await?;
            let strings = BTreeSet::from_iter(text.split(['"', '\'']));
            let mut calls = text.split("python_requirements(").skip(1);
            let has_default_source = |call: &str| {
                let arguments = call.split("\n)").next().unwrap_or(call);
                !arguments
                    .split(")\n")
                    .next()
                    .unwrap_or(call)
                    .contains("source")
            };
            if strings.contains(source)
                || source == "requirements.txt" && calls.any(has_default_source)
            {
                return Ok(true);
            }
        }
    }
    Ok(false)
}
