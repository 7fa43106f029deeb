//! Reads the repository, and works with its paths.
//!
//! Paths are relative to the build root, which is `""`. What `pants_ignore` or `.gitignore` hides
//! does not exist here.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::executor::Task;
use crate::host::files;
pub use crate::paths::{ancestors, join, name, normalize, parent, relative};
use crate::trees::Digest;
use crate::{Error, Result};

/// What is at a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// A file, or a link to one.
    File,
    /// A directory, or a link to one.
    Directory,
}

/// The bytes of a file, if there is one.
pub async fn read(path: &str) -> Result<Option<Vec<u8>>> {
    Task::new(files::read(path)).bytes().await
}

/// The text of a file, if there is one. It has no byte-order mark, and its lines end in `\n`.
pub async fn read_text(path: &str) -> Result<Option<String>> {
    Task::new(files::read_text(path)).value().await
}

/// The text of a file that must exist.
pub async fn text(path: &str) -> Result<String> {
    let missing = || {
        Error::new(format!(
            "the file `{path}` does not exist, or `pants_ignore` or `.gitignore` hides it"
        ))
    };
    read_text(path).await?.ok_or_else(missing)
}

/// What is at each path.
pub async fn kinds(paths: &[String]) -> Result<Vec<Option<Kind>>> {
    Task::new(files::kinds(paths)).value().await
}

/// Those of the paths at which there is a file.
pub async fn existing(paths: Vec<String>) -> Result<Vec<String>> {
    let kinds = kinds(&paths).await?;
    Ok(paths
        .into_iter()
        .zip(kinds)
        .filter(|(_, kind)| *kind == Some(Kind::File))
        .map(|(path, _)| path)
        .collect())
}

/// The names in a directory.
pub async fn entries(directory: &str) -> Result<BTreeMap<String, Kind>> {
    Task::new(files::entries(directory)).value().await
}

/// The files that match patterns relative to `directory`. One that starts with `!` excludes.
pub async fn glob(directory: &str, patterns: &[String]) -> Result<Vec<String>> {
    Task::new(files::glob(directory, patterns)).value().await
}

/// For each file, text that changes exactly when the file does, without reading it.
pub async fn fingerprints(paths: &[String]) -> Result<Vec<Option<String>>> {
    Task::new(files::fingerprints(paths)).value().await
}

/// A tree with these files at their paths.
pub async fn snapshot(paths: &[String]) -> Result<Digest> {
    Task::new(files::snapshot(paths)).value().await
}

/// The path in the repository of a file that an option, given as `scope.name`, names.
pub async fn named_by_option(path: &str, option: &str) -> Result<String> {
    let root = if path.starts_with('/') {
        crate::system::build_root().await?
    } else {
        String::new()
    };
    let inside = relative(path, &root).and_then(normalize);
    existing(Vec::from_iter(inside))
        .await?
        .pop()
        .ok_or_else(|| {
            Error::new(format!(
            "`{path}` is not a file of the repository, or `pants_ignore` or `.gitignore` hides it"
        ))
        .at_option(option)
        })
}

/// The files with one of these names, in and above some directories.
pub async fn named_above(directories: &[&str], names: &[impl AsRef<str>]) -> Result<Vec<String>> {
    let above = BTreeSet::from_iter(directories.iter().copied().flat_map(ancestors));
    let paths = above
        .iter()
        .flat_map(|directory| names.iter().map(|name| join(directory, name.as_ref())));
    existing(paths.collect()).await
}

/// For each directory, the nearest one at or above it that has a file with one of these names.
pub async fn nearest_with(
    directories: &[&str],
    names: &[impl AsRef<str>],
) -> Result<Vec<Option<String>>> {
    let found = named_above(directories, names).await?;
    let homes = BTreeSet::from_iter(found.iter().map(|path| parent(path)));
    let nearest = |directory| ancestors(directory).find(|it| homes.contains(it));
    Ok(directories
        .iter()
        .map(|it| nearest(it).map(str::to_owned))
        .collect())
}

/// Whether the build root has a `pants.toml`.
pub async fn is_pants_repository() -> Result<bool> {
    Ok(!existing(vec!["pants.toml".into()]).await?.is_empty())
}

/// Finds configuration files in and above some directories. Each candidate is a name, and text
/// that the file must hold.
pub async fn discover<'a>(
    directories: impl IntoIterator<Item = &'a str>,
    candidates: &[(&str, &str)],
) -> Result<Vec<String>> {
    let directories: BTreeSet<_> = directories.into_iter().flat_map(ancestors).collect();
    let paths = directories
        .iter()
        .flat_map(|directory| candidates.iter().map(|(name, _)| join(directory, name)));
    let mut found = Vec::new();
    for path in existing(paths.collect()).await? {
        let markers = candidates
            .iter()
            .filter(|(wanted, _)| *wanted == name(&path))
            .map(|(_, marker)| *marker);
        let text = String::from_utf8_lossy(&read(&path).await?.unwrap_or_default()).into_owned();
        found.extend(
            markers
                .into_iter()
                .any(|marker| text.contains(marker))
                .then(|| path.clone()),
        );
    }
    Ok(found)
}

/// The files that the user selected: all under the paths that they gave, whether or not a target
/// owns them, and the sources of the targets that they named. Under `--changed-since`, only those
/// that the change affects. Only a goal can ask.
pub async fn selected() -> Result<Vec<String>> {
    let (command, targets) = crate::try_join!(
        crate::effects::command(),
        crate::targets::selected().targets()
    )?;
    let mut files: BTreeSet<_> = targets
        .into_iter()
        .flat_map(|target| target.sources)
        .collect();
    let (ignores, includes): (Vec<_>, Vec<_>) =
        command.specs.iter().partition(|spec| spec.starts_with('-'));
    let mut named = BTreeSet::new();
    for spec in &includes {
        named.extend(under_spec(spec).await?);
    }
    match command.changed {
        Some(mut changed) => {
            changed.retain(|path| includes.is_empty() || named.contains(path));
            files.extend(changed);
        }
        None => files.extend(named),
    }
    for spec in ignores {
        for path in under_spec(&spec[1..]).await? {
            files.remove(&path);
        }
    }
    Ok(files.into_iter().collect())
}

async fn under_spec(spec: &str) -> Result<Vec<String>> {
    let spec = spec.trim_start_matches('/');
    match (
        spec.strip_suffix("::"),
        spec.strip_suffix(':').unwrap_or(spec),
    ) {
        (Some(directory), _) => glob(directory, &["**".into()]).await,
        (_, pattern) if pattern.contains('*') => glob("", &[pattern.into()]).await,
        (_, path) => Ok(match kinds(&[path.into()]).await?[0] {
            Some(Kind::Directory) => glob(path, &["*".into()]).await?,
            Some(Kind::File) => vec![path.into()],
            None => Vec::new(),
        }),
    }
}
