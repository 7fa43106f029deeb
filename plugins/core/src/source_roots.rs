//! Source roots: the directories at which the names of packages start.

use glob::Pattern;
use tenon_sdk::files::Kind;
use tenon_sdk::prelude::*;

options! {
    /// Source roots: the directories at which the names of packages start.
    struct Source in "source" {
        /// Patterns of source roots. One that starts with `/` is anchored at the build root, and
        /// any other matches the end of a path.
        root_patterns: Vec<String> = ["/", "src", "src/python", "src/py", "src/thrift", "src/protobuf", "src/protos", "src/scala", "src/java"],
        /// A directory that holds a file with one of these names is a source root too.
        marker_filenames: Vec<String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(Source::scope())
        .rule::<source_root>()
        .rule::<all_roots>()
}

fn matches(pattern: &str, directory: &str) -> bool {
    let parts = |path: &'_ str| {
        path.split('/')
            .filter(|part| !matches!(*part, "" | "."))
            .map(str::to_owned)
            .collect::<Vec<_>>()
    };
    let (wanted, found) = (parts(pattern), parts(directory));
    let fits = if pattern.starts_with('/') || wanted.is_empty() {
        found.len() == wanted.len()
    } else {
        found.len() >= wanted.len()
    };
    let same = |(wanted, found): (&String, &String)| {
        wanted == found
            || Pattern::new(&wanted.replace("**", "*")).is_ok_and(|it| it.matches(found))
    };
    fits && wanted.iter().rev().zip(found.iter().rev()).all(same)
}

impl Source {
    async fn is_root(&self, directory: &str) -> Result<bool> {
        if self
            .root_patterns
            .iter()
            .any(|pattern| matches(pattern, directory))
        {
            return Ok(true);
        }
        let markers: Vec<_> = self
            .marker_filenames
            .iter()
            .map(|name| files::join(directory, name))
            .collect();
        Ok(!markers.is_empty() && !files::existing(markers).await?.is_empty())
    }
}

/// The innermost source root that holds a directory.
#[rule]
async fn source_root(directory: String) -> Result<Option<String>> {
    let source = Source::read().await?;
    for candidate in files::ancestors(&directory) {
        if source.is_root(candidate).await? {
            return Ok(Some(candidate.into()));
        }
    }
    Ok(None)
}

#[rule]
pub async fn all_roots() -> Result<Vec<String>> {
    let (source, mut roots, mut level) = (Source::read().await?, Vec::new(), vec![String::new()]);
    while !level.is_empty() {
        let listings = all(level.iter().map(|directory| files::entries(directory))).await?;
        for (directory, entries) in std::mem::take(&mut level).into_iter().zip(listings) {
            level.extend(
                entries
                    .iter()
                    .filter(|(_, kind)| **kind == Kind::Directory)
                    .map(|(name, _)| files::join(&directory, name)),
            );
            if source.is_root(&directory).await? {
                roots.push(directory);
            }
        }
    }
    roots.sort_unstable();
    Ok(roots)
}

#[cfg(test)]
mod tests {
    use super::matches;

    #[test]
    fn a_pattern_is_anchored_or_matches_the_end() {
        assert!(matches("/", "") && !matches("/", "a"));
        assert!(
            matches("/libs/*", "libs/red")
                && !matches("/libs/*", "x/libs/red")
                && !matches("/libs/*", "libs")
        );
        assert!(
            matches("src/py", "a/src/py")
                && !matches("src/py", "a/src/py/b")
                && !matches("py", "happy")
        );
    }
}
