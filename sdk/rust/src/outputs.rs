//! The files that a target says it writes, in `output_files` and `output_directories`.

use std::collections::BTreeSet;

use glob::{MatchOptions, Pattern};

use crate::targets::Target;
use crate::trees::{self, Digest, Entry};
use crate::{Error, Result, all, files};

/// The field whose value [`Outputs::check`] obeys.
const MATCH_MODE: &str = "outputs_match_mode";

/// The values of `outputs_match_mode`. The first is the default.
pub const MATCH_MODES: [&str; 5] = [
    "all_warn",
    "all",
    "at_least_one_warn",
    "at_least_one",
    "allow_empty",
];

const WILDCARDS: [char; 3] = ['*', '?', '['];

/// The outputs that one target declares. Each is a path or a pattern.
pub struct Outputs<'a> {
    target: &'a Target,
    declared: Vec<Output>,
}

struct Output {
    field: &'static str,
    written: String,
    /// Its path, up to the first part with a wildcard.
    base: String,
    /// The rest.
    pattern: Option<Pattern>,
}

impl<'a> Outputs<'a> {
    /// Reads the fields, whose paths start at `directory` of the tree that will hold the outputs.
    pub fn of(target: &'a Target, directory: &str) -> Result<Self> {
        let mut declared = Vec::new();
        // `outputs` is the older spelling of both.
        for field in ["output_files", "output_directories", "outputs"] {
            for written in target.strings(field) {
                let outside = || {
                    let address = &target.address;
                    Error::new(format!(
                        "the `{field}` of {address} leads out of the repository"
                    ))
                    .at_field(address, field)
                };
                declared.push(Output::new(field, written, directory).ok_or_else(outside)?);
            }
        }
        Ok(Self { target, declared })
    }

    /// The paths that a process must keep, for [`Outputs::select`] to choose from.
    pub fn paths(&self) -> Vec<String> {
        let bases = BTreeSet::from_iter(self.declared.iter().map(|it| it.base.as_str()));
        let is_outermost =
            |path: &&&str| !files::ancestors(path).skip(1).any(|it| bases.contains(it));
        bases
            .iter()
            .filter(is_outermost)
            .map(|it| (*it).to_owned())
            .collect()
    }

    /// The folders above the outputs, which a command may expect to exist.
    pub fn folders(&self) -> impl Iterator<Item = &str> {
        self.declared.iter().map(|it| match it.pattern {
            Some(_) => &it.base,
            None => files::parent(&it.base),
        })
    }

    /// The part of a tree that they name.
    pub async fn select(&self, tree: &Digest) -> Result<Digest> {
        trees::build(&self.matches(tree).await?.concat()).await
    }

    /// Fails or warns, as `outputs_match_mode` says, if a tree lacks some of them.
    pub async fn check(&self, tree: &Digest) -> Result<()> {
        let mode = self.target.string(MATCH_MODE).unwrap_or(MATCH_MODES[0]);
        let found = self.declared.iter().zip(self.matches(tree).await?);
        let missing = Vec::from_iter(found.filter(|(_, it)| it.is_empty()).map(|(it, _)| it));
        let is_enough = mode == "allow_empty"
            || mode.starts_with("at_least_one") && missing.len() < self.declared.len();
        let Some(first) = missing.first().filter(|_| !is_enough) else {
            return Ok(());
        };

        let address = &self.target.address;
        let listed = Vec::from_iter(missing.iter().map(|it| format!("`{}`", it.written)));
        let problem = Error::new(format!("{address} did not write {}", listed.join(", ")))
            .at_field(address, first.field)
            .hint(format!("`{MATCH_MODE}` says which outputs must exist"));
        match mode.ends_with("_warn") {
            true => problem.warn().await,
            false => Err(problem),
        }
    }

    /// Those that a tree lacks, as they are written.
    pub async fn missing_in(&self, tree: &Digest) -> Result<Vec<String>> {
        let found = self.declared.iter().zip(self.matches(tree).await?);
        let missing = found.filter(|(_, entries)| entries.is_empty());
        Ok(missing.map(|(it, _)| it.written.clone()).collect())
    }

    async fn matches(&self, tree: &Digest) -> Result<Vec<Vec<Entry>>> {
        all(self.declared.iter().map(|it| it.matches(tree))).await
    }
}

impl Output {
    /// `None` if it leads out of the tree. A pattern that is not valid is taken for a name.
    fn new(field: &'static str, written: String, directory: &str) -> Option<Self> {
        let plain_length = written
            .find(WILDCARDS)
            .map(|at| written[..at].rfind('/').map_or(0, |slash| slash + 1));
        let pattern = plain_length
            .and_then(|length| files::normalize(&written[length..]))
            .and_then(|rest| Pattern::new(&rest).ok());
        let plain = match plain_length.filter(|_| pattern.is_some()) {
            Some(length) => &written[..length],
            None => &written,
        };
        Some(Self {
            base: files::normalize(&files::join(directory, plain))?,
            field,
            written,
            pattern,
        })
    }

    async fn matches(&self, tree: &Digest) -> Result<Vec<Entry>> {
        let Some(pattern) = &self.pattern else {
            return Ok(match self.base.as_str() {
                "" => trees::leaves(tree).await?,
                path => Vec::from_iter(trees::entry(tree, path).await?.map(|it| it.moved_to(path))),
            });
        };
        let options = MatchOptions {
            require_literal_separator: true,
            ..MatchOptions::new()
        };
        // A file may have brackets in its name.
        let fits = |path: &str| {
            !path.is_empty() && (pattern.as_str() == path || pattern.matches_with(path, options))
        };
        let takes_folders = self.field != "output_files";
        let is_named = |leaf: &Entry| match takes_folders {
            true => files::ancestors(&leaf.path).any(fits),
            false => fits(&leaf.path),
        };
        let leaves = trees::leaves(&trees::subtree(tree, &self.base).await?).await?;
        let placed = |leaf: Entry| {
            let path = files::join(&self.base, &leaf.path);
            leaf.moved_to(path)
        };
        Ok(leaves.into_iter().filter(is_named).map(placed).collect())
    }
}
