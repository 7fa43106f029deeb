//! Glob patterns, as `sources` and the command line use them.

use std::collections::BTreeSet;

use glob::Pattern;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Context;

use crate::{EntryKind, Listing, paths};

#[derive(Clone, Debug)]
enum Segment {
    Literal(String),
    Wildcard(Pattern),
    AnyFolders,
}

impl Segment {
    fn matches(&self, name: &str) -> bool {
        match self {
            Self::Literal(literal) => literal == name,
            Self::Wildcard(pattern) => pattern.as_str() == name || pattern.matches(name),
            Self::AnyFolders => true,
        }
    }
}

/// A pattern of file paths, with `*`, `?`, `[...]` and `**`.
#[derive(Clone, Debug)]
pub struct Glob(Vec<Segment>);

impl Glob {
    /// `pattern` is relative to `folder`, whose own name is never read as a pattern.
    pub fn new(folder: &str, pattern: &str) -> Result<Self> {
        let invalid = |reason: &str| Diagnostic::input(format!("the pattern `{pattern}` {reason}"));
        if pattern.starts_with('/') {
            return Err(invalid("is an absolute path")
                .hint("write it relative to its folder in the repository"));
        }
        let mut segments: Vec<_> = folder
            .split('/')
            .filter(|name| !name.is_empty())
            .map(|name| Segment::Literal(name.into()))
            .collect();
        for part in pattern.split('/') {
            match part {
                "" | "." => {}
                ".." => drop(
                    segments
                        .pop()
                        .ok_or_else(|| invalid("leads out of the repository"))?,
                ),
                "**" if matches!(segments.last(), Some(Segment::AnyFolders)) => {}
                "**" => segments.push(Segment::AnyFolders),
                _ if part.contains(['*', '?', '[']) => {
                    let wildcard = Pattern::new(part)
                        .map_err(|error| invalid(&format!("is invalid: {}", error.msg)))?;
                    segments.push(Segment::Wildcard(wildcard));
                }
                _ => segments.push(Segment::Literal(part.into())),
            }
        }
        if matches!(segments.last(), Some(Segment::AnyFolders)) {
            segments.push(Segment::Wildcard(
                Pattern::new("*").expect("`*` is a pattern"),
            ));
        }
        Ok(Self(segments))
    }

    pub fn matches(&self, path: &str) -> bool {
        let mut states = self.with_skips(vec![0]);
        for name in path.split('/') {
            states = self.step(&states, name);
        }
        states.contains(&self.0.len())
    }

    /// The positions in the pattern that can follow `states` after one name of a path.
    fn step(&self, states: &[usize], name: &str) -> Vec<usize> {
        let next = states.iter().filter_map(|&state| match self.0.get(state)? {
            Segment::AnyFolders => Some(state),
            segment => segment.matches(name).then_some(state + 1),
        });
        self.with_skips(next.collect())
    }

    fn with_skips(&self, mut states: Vec<usize>) -> Vec<usize> {
        for index in 0..states.len() {
            if matches!(self.0.get(states[index]), Some(Segment::AnyFolders)) {
                states.push(states[index] + 1);
            }
        }
        states.sort_unstable();
        states.dedup();
        states
    }

    /// The files that match.
    pub async fn expand(&self, cx: &Context) -> Result<Vec<String>> {
        let leading = self.0[..self.0.len().saturating_sub(1)]
            .iter()
            .map_while(|segment| match segment {
                Segment::Literal(name) => Some(name.as_str()),
                _ => None,
            });
        let leading: Vec<_> = leading.collect();
        if let [Segment::Literal(name)] = &self.0[leading.len()..] {
            let path = paths::join(&leading.join("/"), name);
            return Ok(Vec::from_iter(
                (crate::kind_of(cx, &path).await? == Some(EntryKind::File)).then_some(path),
            ));
        }
        let (mut files, mut level) = (
            Vec::new(),
            vec![(leading.join("/"), self.with_skips(vec![leading.len()]))],
        );
        while !level.is_empty() {
            let listings = cx
                .get_all(
                    level
                        .iter()
                        .map(|(folder, _)| Listing(folder.clone()))
                        .collect(),
                )
                .await?;
            for ((folder, states), listing) in std::mem::take(&mut level).into_iter().zip(listings)
            {
                for (name, kind) in listing.iter() {
                    let next = self.step(&states, name);
                    match kind {
                        EntryKind::File if next.contains(&self.0.len()) => {
                            files.push(paths::join(&folder, name))
                        }
                        EntryKind::Directory if next.iter().any(|state| *state < self.0.len()) => {
                            level.push((paths::join(&folder, name), next))
                        }
                        _ => {}
                    }
                }
            }
        }
        Ok(files)
    }
}

/// The `!` patterns of a list. As in `.gitignore`, one that matches a folder hides what is in it,
/// and one with no slash in its whole path matches at any depth.
pub struct Excludes(Vec<Glob>);

impl Excludes {
    pub fn new<S: AsRef<str>>(folder: &str, patterns: &[S]) -> Result<Self> {
        let excludes = patterns
            .iter()
            .filter_map(|pattern| pattern.as_ref().strip_prefix('!'));
        let glob = |pattern: &str| match folder.is_empty()
            && !pattern.trim_end_matches('/').contains('/')
        {
            true => Glob::new("", &format!("**/{pattern}")),
            false => Glob::new(folder, pattern.trim_start_matches('/')),
        };
        excludes.map(glob).collect::<Result<_>>().map(Self)
    }

    pub fn hides(&self, path: &str) -> bool {
        self.0.iter().any(|glob| {
            let mut states = glob.with_skips(vec![0]);
            path.split('/').any(|name| {
                states = glob.step(&states, name);
                states.contains(&glob.0.len())
            })
        })
    }
}

/// What a list of patterns found.
pub struct GlobMatches {
    /// Sorted, without repeats.
    pub files: Vec<String>,
    /// The patterns that matched nothing.
    pub unmatched: Vec<String>,
}

/// The files that match any of the patterns, less those that match one that starts with `!`.
pub async fn expand_globs<S: AsRef<str> + Sync>(
    cx: &Context,
    folder: &str,
    patterns: &[S],
) -> Result<GlobMatches> {
    let excludes = Excludes::new(folder, patterns)?;
    let (mut files, mut unmatched) = (BTreeSet::new(), Vec::new());
    for pattern in patterns {
        let pattern = pattern.as_ref();
        if pattern.starts_with('!') {
            continue;
        }
        let mut found = Glob::new(folder, pattern)?.expand(cx).await?;
        found.retain(|path| !excludes.hides(path));
        if found.is_empty() {
            unmatched.push(pattern.to_owned());
        }
        files.extend(found);
    }
    Ok(GlobMatches {
        files: files.into_iter().collect(),
        unmatched,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stars_stay_within_a_name_and_double_stars_cross_folders() {
        let matches = |pattern, path| Glob::new("a[1]", pattern).unwrap().matches(path);
        assert!(
            matches("*.txt", "a[1]/x.txt")
                && !matches("*.txt", "a[1]/b/x.txt")
                && !matches("*.txt", "a1/x.txt")
        );
        assert!(
            matches("**/*.txt", "a[1]/x.txt")
                && matches("**/*.txt", "a[1]/b/c/x.txt")
                && matches("**", "a[1]/b/c")
        );
        assert!(matches("[id].txt", "a[1]/[id].txt") && matches("../x?", "xy"));
        assert!(Glob::new("a", "../../x").is_err());
    }

    #[test]
    fn an_exclude_hides_a_folder_and_floats_only_at_the_root() {
        let hides = |folder, pattern, path| Excludes::new(folder, &[pattern]).unwrap().hides(path);
        assert!(
            hides("a", "!b", "a/b/c") && !hides("a", "!x", "a/b/x") && hides("", "!x", "a/b/x")
        );
    }
}
