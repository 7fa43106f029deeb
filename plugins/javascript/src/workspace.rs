//! Finds the packages that are installed together.

use std::collections::BTreeMap;

use serde::Deserialize;
use tenon_sdk::prelude::*;

use crate::manifest::{self, Manifest, strings_in};

pub const PNPM_WORKSPACE: &str = "pnpm-workspace.yaml";

/// For a glob, since installed packages need not be ignored.
pub const NOT_INSTALLED: &str = "!**/node_modules/**";

/// The name of each package, by its directory. The root is one of them.
pub type Members = BTreeMap<String, Option<String>>;

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<members>().rule::<root_of>()
}

/// The root of the workspace that a package is in, or else its own directory.
#[rule]
pub async fn root_of(directory: String) -> Result<String> {
    let above = Vec::from_iter(files::ancestors(&directory).skip(1));
    // The outermost comes first, since Yarn lets workspaces nest.
    for root in above.into_iter().rev() {
        if members(root.into()).await?.contains_key(&directory) {
            return Ok(root.into());
        }
    }
    Ok(directory)
}

#[rule]
pub async fn members(root: String) -> Result<Members> {
    let mut found = Members::new();
    let mut level = vec![root];
    while !level.is_empty() {
        let manifests = all(level.iter().map(|it| Manifest::in_folder(it))).await?;
        for manifest in &manifests {
            let name = manifest.text("name").map(str::to_owned);
            found.insert(manifest.directory().into(), name);
        }
        level = all(manifests.iter().map(listed_by)).await?.concat();
        level.retain(|it| !found.contains_key(it));
    }
    Ok(found)
}

/// The directories of the packages that a workspace's patterns match.
async fn listed_by(manifest: &Manifest) -> Result<Vec<String>> {
    let workspaces = &manifest.content["workspaces"];
    let patterns = match pnpm_patterns(manifest.directory()).await? {
        Some(patterns) => patterns,
        None => {
            let listed = strings_in(workspaces.get("packages").unwrap_or(workspaces));
            listed.into_iter().map(str::to_owned).collect()
        }
    };
    let to_glob = |pattern: String| {
        let rest = pattern.strip_prefix('!');
        let path = files::join(manifest.directory(), rest.unwrap_or(&pattern));
        let path = files::join(&files::normalize(&path)?, manifest::NAME);
        Some(format!("{}./{path}", if rest.is_some() { "!" } else { "" }))
    };
    let mut globs = Vec::new();
    for pattern in &patterns {
        let each = alternatives(pattern).ok_or_else(|| {
            Error::new(format!(
                "the braces of the workspace's pattern `{pattern}` give over {MAX_ALTERNATIVES} choices"
            ))
        })?;
        globs.extend(each.into_iter().filter_map(to_glob));
    }
    if globs.is_empty() {
        return Ok(Vec::new());
    }
    globs.push(NOT_INSTALLED.into());
    let found = files::glob("", &globs).await?;
    Ok(found.iter().map(|it| files::parent(it).into()).collect())
}

async fn pnpm_patterns(directory: &str) -> Result<Option<Vec<String>>> {
    #[derive(Default, Deserialize)]
    struct Settings {
        packages: Option<Vec<String>>,
    }
    let path = files::join(directory, PNPM_WORKSPACE);
    let Some(text) = files::read_text(&path).await? else {
        return Ok(None);
    };
    let settings: Option<Settings> = serde_norway::from_str(&text).map_err(|error| {
        let line = error.location().map_or(0, |it| it.line() as u32);
        Error::new(format!("`{path}` is not valid: {error}")).at(&path, line)
    })?;
    Ok(Some(
        settings.and_then(|it| it.packages).unwrap_or_default(),
    ))
}

const MAX_ALTERNATIVES: usize = 2000;

/// The patterns that one with `{a,b}` stands for, unless they are too many.
fn alternatives(pattern: &str) -> Option<Vec<String>> {
    let (mut pending, mut done) = (vec![pattern.to_owned()], Vec::new());
    let mut budget = MAX_ALTERNATIVES;
    while let Some(pattern) = pending.pop() {
        let innermost = pattern.split_once('}').and_then(|(before, end)| {
            let (start, choices) = before.rsplit_once('{')?;
            Some((start, choices, end))
        });
        let Some((start, choices, end)) = innermost else {
            done.push(pattern);
            continue;
        };
        for choice in choices.rsplit(',') {
            budget = budget.checked_sub(1)?;
            pending.push(format!("{start}{choice}{end}"));
        }
    }
    Some(done)
}

#[cfg(test)]
mod tests {
    #[test]
    fn braces_give_a_pattern_for_each_choice() {
        assert_eq!(
            super::alternatives("{apps,libs}/*").unwrap(),
            ["apps/*", "libs/*"]
        );
        assert_eq!(super::alternatives("a}").unwrap(), ["a}"]);
    }
}
