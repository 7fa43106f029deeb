//! Where to look for interpreters.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::prelude::*;
use tenon_sdk::system::{Found, escape};

use super::variables::{in_environment, readable_environment};

/// Matches all that [`is_usual_name`] accepts and little else, such as no `python3-config`, since
/// every command looks at each match again.
const USUAL_NAMES: &str = "py[tp]*[0-9ny]";

/// Where to look on remote workers, besides the folders of the search path.
const WORKER_FOLDERS: [&str; 2] = ["/usr/local/bin", "/usr/bin"];

options! {
    /// Where Python interpreters are found.
    pub struct Bootstrap in "python-bootstrap" {
        /// Folders and interpreters, and these: `<PATH>`; `<PYENV>` and `<ASDF>` for all that those
        /// have installed; `<PYENV_LOCAL>` and `<ASDF_LOCAL>` for the versions in the build root's
        /// `.python-version` or `.tool-versions`.
        search_path: Vec<String> = ["<PYENV>", "<ASDF>", "<PATH>"],
        /// More names that an interpreter may have, besides those like `python3.12` and `pypy3`.
        names: Vec<String> = ["python", "python3"],
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend.options(Bootstrap::scope().without_effect(
        "It is the Python of Pants' own tools.",
        &["internal_python_build_standalone_info"],
    ))
}

/// The programs that may be interpreters, in the order of the search path, without repeats.
pub async fn candidates() -> Result<Vec<Found>> {
    let (mut options, variables) = try_join!(
        Bootstrap::read(),
        readable_environment(&["PATH", "HOME", "PYENV_ROOT", "ASDF_DATA_DIR"])
    )?;
    options.search_path =
        in_environment("python_bootstrap_search_path", options.search_path).await?;
    options.names = in_environment("python_bootstrap_names", options.names).await?;
    let (mut patterns, mut given) = (Vec::new(), BTreeSet::new());
    for entry in &options.search_path {
        for folder in folders(entry, &variables)
            .await
            .map_err(|error| error.at_option("python-bootstrap.search_path"))?
        {
            let others = options
                .names
                .iter()
                .filter(|name| !is_usual_name(name))
                .map(|name| escape(name));
            patterns.extend(
                [USUAL_NAMES.to_owned()]
                    .into_iter()
                    .chain(others)
                    .map(|name| format!("{folder}/{name}")),
            );
            if !entry.starts_with('<') {
                given.insert(patterns.len());
                patterns.push(folder);
            }
        }
    }
    // For another plugin, the search goes only where that plugin may look.
    let allowed = system::granted(
        &patterns
            .iter()
            .map(|pattern| format!("path:{pattern}"))
            .collect::<Vec<_>>(),
    )
    .await?;
    let (indexes, patterns): (Vec<_>, Vec<_>) = patterns
        .into_iter()
        .enumerate()
        .filter(|(index, _)| allowed[*index])
        .unzip();
    let (mut seen, mut candidates) = (BTreeSet::new(), Vec::new());
    for (index, found) in indexes.into_iter().zip(system::find(&patterns).await?) {
        let is_named = |found: &Found| {
            given.contains(&index)
                || is_usual_name(files::name(&found.path))
                || options
                    .names
                    .iter()
                    .any(|name| name == files::name(&found.path))
        };
        candidates.extend(found.into_iter().filter(|found| {
            found.is_executable && is_named(found) && seen.insert(found.real_path.clone())
        }));
    }
    Ok(candidates)
}

/// The programs on remote workers that may be interpreters.
pub async fn candidates_on_workers() -> Result<Vec<String>> {
    let given = Bootstrap::search_path()
        .await?
        .into_iter()
        .filter(|entry| entry.starts_with('/'));
    let patterns: Vec<_> = given
        .chain(WORKER_FOLDERS.map(String::from))
        .map(|folder| format!("{}/{USUAL_NAMES}", escape(&folder)))
        .collect();
    Ok(system::find_on_workers(&patterns)
        .await?
        .concat()
        .into_iter()
        .filter(|path| is_usual_name(files::name(path)))
        .collect())
}

fn is_usual_name(name: &str) -> bool {
    let version = name.strip_prefix("python").or(name.strip_prefix("pypy"));
    version.is_some_and(|version| version.chars().all(|c| c.is_ascii_digit() || c == '.'))
}

/// Patterns of the folders that one entry stands for.
async fn folders(entry: &str, variables: &BTreeMap<String, String>) -> Result<Vec<String>> {
    let home = variables.get("HOME").map_or("", String::as_str);
    let root_of = |variable: &str, usual: &str| {
        variables
            .get(variable)
            .filter(|root| root.starts_with('/'))
            .cloned()
            .unwrap_or(format!("{home}/{usual}"))
    };
    let pyenv = format!("{}/versions", escape(&root_of("PYENV_ROOT", ".pyenv")));
    let asdf = format!(
        "{}/installs/python",
        escape(&root_of("ASDF_DATA_DIR", ".asdf"))
    );
    // `3.12` stands for any patch release, as it does for pyenv.
    let chosen = |installs: &str, version: &str| {
        [
            format!("{installs}/{}/bin", escape(version)),
            format!("{installs}/{}.*/bin", escape(version)),
        ]
    };
    Ok(match entry {
        "<PATH>" => variables
            .get("PATH")
            .into_iter()
            .flat_map(|path| path.split(':'))
            .filter(|folder| folder.starts_with('/'))
            .flat_map(behind_shims)
            .collect(),
        "<PYENV>" => vec![format!("{pyenv}/*/bin")],
        "<ASDF>" => vec![format!("{asdf}/*/bin")],
        "<PYENV_LOCAL>" => local_words(".python-version", entry)
            .await?
            .concat()
            .iter()
            .flat_map(|version| chosen(&pyenv, version))
            .collect(),
        "<ASDF_LOCAL>" => {
            let lines = local_words(".tool-versions", entry).await?;
            lines
                .iter()
                .filter(|words| words.first().is_some_and(|tool| tool == "python"))
                .flat_map(|words| &words[1..])
                .flat_map(|version| chosen(&asdf, version))
                .collect()
        }
        _ if entry.starts_with('<') => {
            Error::new(format!(
                "Tenon does not know `{entry}` in the search path, and skips it"
            ))
            .at_option("python-bootstrap.search_path")
            .warn()
            .await?;
            Vec::new()
        }
        _ if entry.starts_with('/') => vec![escape(entry.trim_end_matches('/'))],
        _ if entry.starts_with("~/") => vec![escape(&format!("{home}{}", &entry[1..]))],
        _ => vec![escape(&files::join(&system::build_root().await?, entry))],
    })
}

/// What a shim starts depends on where it is run, so the interpreters behind it are used instead.
fn behind_shims(folder: &str) -> Vec<String> {
    match escape(folder.trim_end_matches('/')).strip_suffix("/shims") {
        Some(manager) => {
            vec![
                format!("{manager}/versions/*/bin"),
                format!("{manager}/installs/python/*/bin"),
            ]
        }
        None => vec![escape(folder.trim_end_matches('/'))],
    }
}

/// The words on each line of a file in the build root. It is often one that git ignores.
async fn local_words(name: &str, entry: &str) -> Result<Vec<Vec<String>>> {
    let Some(text) = system::read_text(&files::join(&system::build_root().await?, name)).await?
    else {
        Error::new(format!(
            "the search path has `{entry}`, but the build root has no `{name}`"
        ))
        .at_option("python-bootstrap.search_path")
        .warn()
        .await?;
        return Ok(Vec::new());
    };
    Ok(text
        .lines()
        .map(|line| {
            line.split('#')
                .next()
                .unwrap_or("")
                .split_whitespace()
                .map(str::to_owned)
                .collect()
        })
        .collect())
}
