use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::process::ProcessResult;
use crate::targets::Address;
use crate::trees::Digest;
use crate::{Result, files, hook, options, system};

hook! {
    /// Reports problems in a batch of files, for `lint`.
    pub Lint = "core.lint": ToolRequest => ToolOutput, details ToolInfo
}

hook! {
    /// Rewrites a batch of files without changing their meaning, for `fmt` and `fix`. In `lint`
    /// it fails if it would change one.
    pub Fmt = "core.fmt": ToolRequest => ToolOutput, details ToolInfo
}

hook! {
    /// Rewrites a batch of files in any way, for `fix`. In `lint` it fails if it would change
    /// one, unless a linter has the same name.
    pub Fix = "core.fix": ToolRequest => ToolOutput, details ToolInfo
}

hook! {
    /// Checks all the selected targets at once, for `check`.
    pub Check = "core.check": ToolRequest => ToolOutput, details ToolInfo
}

/// In [`ToolInfo::files`], it stands for the BUILD files and their macros.
pub const BUILD_FILES: &str = "<BUILD>";

/// Those of the paths that [`ToolInfo::files`] stands for.
pub async fn select_files(patterns: &[String], paths: &[String]) -> Result<Vec<String>> {
    let mut selected = BTreeSet::from_iter(matching(patterns.iter().map(String::as_str), paths));
    if patterns.iter().any(|pattern| pattern == BUILD_FILES) {
        let globs = options::get::<Vec<String>>("GLOBAL", "build_file_prelude_globs").await?;
        selected.extend(without_ignored(files::glob("", &globs).await?).await?);
        selected.extend(select_build_files(paths).await?);
    }
    for path in matching(patterns.iter().filter_map(|it| it.strip_prefix('!')), paths) {
        selected.remove(&path);
    }
    let is_selected = |path: &&String| selected.contains(*path);
    Ok(paths.iter().filter(is_selected).cloned().collect())
}

/// Those of the paths that are read as BUILD files. Files of macros are not.
pub async fn select_build_files(paths: &[String]) -> Result<Vec<String>> {
    let names = options::get::<Vec<String>>("GLOBAL", "build_patterns").await?;
    without_ignored(named_like(&names, paths)).await
}

/// A pattern with a `/` is for the whole path, and any other for the name.
fn matching<'a>(patterns: impl Iterator<Item = &'a str>, paths: &[String]) -> Vec<String> {
    let options = glob::MatchOptions {
        require_literal_separator: true,
        ..glob::MatchOptions::new()
    };
    let parse = |text: &str| {
        let pattern = glob::Pattern::new(text.strip_prefix("./").unwrap_or(text)).ok()?;
        Some((pattern, text.contains('/')))
    };
    let patterns = Vec::from_iter(patterns.filter_map(parse));
    let matches = |path: &&String| {
        patterns.iter().any(|(pattern, is_whole)| {
            pattern.matches_with(if *is_whole { path } else { files::name(path) }, options)
        })
    };
    paths.iter().filter(matches).cloned().collect()
}

fn named_like(patterns: &[String], paths: &[String]) -> Vec<String> {
    let names = Vec::from_iter(patterns.iter().filter_map(|it| glob::Pattern::new(it).ok()));
    let matches = |path: &&String| names.iter().any(|name| name.matches(files::name(path)));
    paths.iter().filter(matches).cloned().collect()
}

/// Leaves out the files that `[GLOBAL].build_ignore` names.
async fn without_ignored(paths: Vec<String>) -> Result<Vec<String>> {
    let ignored = options::get::<Vec<String>>("GLOBAL", "build_ignore").await?;
    if ignored.is_empty() {
        return Ok(paths);
    }
    let included = paths.iter().map(|it| format!("./{}", system::escape(it)));
    let excluded = ignored.iter().map(|it| format!("!{it}"));
    files::glob("", &Vec::from_iter(included.chain(excluded))).await
}

/// What a tool says about itself.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ToolInfo {
    /// Its name in the summary, for `--only` and in tags.
    pub name: String,
    /// The scope of its options, which serves as a name too. If that has `skip`, it is obeyed.
    pub scope: String,
    /// The fields that make it leave a target out.
    pub skip_fields: Vec<String>,
    /// Patterns of file names. With any, it gets the selected files that match, whether or not
    /// a target owns them, instead of targets. A pattern with a `/` is for the path from the build
    /// root, and one after a `!` leaves files out.
    pub files: Vec<String>,
    /// A rule, as `plugin.rule`, that takes the sorted paths of the files that the tool would get,
    /// and gives those that it wants.
    pub chooser: Option<String>,
}

impl ToolInfo {
    /// A tool that works on targets.
    pub fn new(name: &str, scope: &str) -> Self {
        Self {
            name: name.into(),
            scope: scope.into(),
            ..Self::default()
        }
    }
}

/// A batch for a tool.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ToolRequest {
    /// None, for a tool that works on files.
    pub targets: Vec<Address>,
    /// Sorted. It is empty only for targets that own no file.
    pub files: Vec<String>,
    /// Those files, as the tools before this one left them.
    pub tree: Digest,
    /// Whether to run even if the result is cached.
    #[serde(default)]
    pub force: bool,
}

impl ToolRequest {
    /// A request that may be answered from the cache.
    pub fn new(targets: Vec<Address>, files: Vec<String>, tree: Digest) -> Self {
        Self {
            targets,
            files,
            tree,
            force: false,
        }
    }
}

/// What a tool made of a batch.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ToolOutput {
    /// The tool fails if one of these does.
    pub runs: Vec<ToolRun>,
    /// Problems that it found without a process. The tool fails if there are any.
    pub findings: Vec<String>,
    /// From a formatter or a fixer: the files as they should be. Ignored if a run failed.
    pub files: Option<Digest>,
}

/// One process of a tool.
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ToolRun {
    /// Tells it from the batch's other runs.
    #[serde(default)]
    pub label: String,
    /// Its output is shown if it failed, or if a linter or a checker printed something.
    pub process: ProcessResult,
    /// A tree to write under `dist/`.
    #[serde(default)]
    pub reports: Option<Digest>,
}

impl ToolRun {
    /// A run that wrote no reports.
    pub fn new(label: String, process: ProcessResult) -> Self {
        Self {
            label,
            process,
            reports: None,
        }
    }
}

hook! {
    /// Says for each target whether a tool or a test runner skips it, or `None` for no opinion.
    /// An opinion outranks the tool's own field and option.
    pub Skip = "core.skip": SkipQuestion => Vec<Option<bool>>, details Rank
}

/// Among several opinions, the one with the highest rank wins.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Rank {
    /// Tags have 0.
    pub rank: i32,
}

/// A tool that is about to run.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SkipQuestion {
    /// Such as `lint` or `test`.
    pub goal: String,
    /// The tool's name, and then its scope if that differs.
    pub names: Vec<String>,
    /// The targets that it applies to.
    pub targets: Vec<Address>,
}
