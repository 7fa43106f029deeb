//! Which paths are not part of the repository.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::sync::OnceLock;

use ignore::Match;
use ignore::gitignore::{Gitignore, GitignoreBuilder};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result, text};
use tenon_engine::{Context, Query};
use tenon_options::{CONVENTIONS, Conventions, GLOBAL, Options, options};

use crate::git::{GITIGNORE, Location, exclude_files, tracked};
use crate::stamp::Stamp;
use crate::{STATE_FOLDER, paths};

const HIDDEN_FOLDERS: &str = ".*/";
const SPARED_FOLDERS: [&str; 2] = ["!.semgrep/", "!.github/"];

options! {
    /// The options that say which paths are part of the repository.
    pub fn declared() in GLOBAL;

    /// Paths that are not part of the repository, in the syntax of `.gitignore`.
    IGNORED "pants_ignore": Vec<String> =
        [HIDDEN_FOLDERS, "/dist/", "__pycache__", SPARED_FOLDERS[0], SPARED_FOLDERS[1]];
    /// Also ignore what git does. A `.gitignore` below the build root counts only under `conventions = "plain"`.
    USES_GITIGNORE "pants_ignore_use_gitignore": bool = true;
    /// Where packages and reports are written.
    pub(crate) DIST_FOLDER "pants_distdir": String = "dist";
}

/// The rules that hide paths from this command.
#[derive(Debug, Serialize, Deserialize)]
pub struct Ignores;

/// Patterns that hide paths, from the options and from git.
#[derive(Serialize, Deserialize)]
pub struct IgnoreRules {
    /// The patterns that are relative to the build root.
    own: Layer,
    /// Those of a repository that begins above the build root, weakest first.
    outer: Vec<Layer>,
    /// Tracked files that only `outer` matches, and their folders that it matches. As in git, they
    /// are not hidden.
    tracked: BTreeSet<String>,
    /// Git's patterns from outside the checkout, if listings must apply each `.gitignore` on top.
    pub(crate) beneath_gitignores: Option<Vec<String>>,
}

/// The patterns of git that apply in one folder.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct FolderRules {
    /// Each folder that has patterns, with those. The weakest come first.
    layers: Vec<(String, Layer)>,
    /// Whether the folder is ignored as a whole.
    is_ignored: bool,
}

impl FolderRules {
    pub fn outermost(patterns: Vec<String>) -> Self {
        Self::default().with("", patterns)
    }

    /// Those of a folder inside this one, given its `.gitignore`.
    pub fn enter(&self, folder: &str, gitignore: &[u8]) -> Self {
        let rules = Self {
            is_ignored: !folder.is_empty() && self.ignores(folder, true),
            layers: self.layers.clone(),
        };
        rules.with(folder, patterns_in(gitignore))
    }

    fn with(mut self, folder: &str, patterns: Vec<String>) -> Self {
        if !patterns.is_empty() {
            let layer = Layer {
                patterns,
                ..Layer::default()
            };
            self.layers.push((folder.to_owned(), layer));
        }
        self
    }

    /// Whether an entry of the folder is ignored, unless it is tracked.
    pub fn ignores(&self, path: &str, is_dir: bool) -> bool {
        let verdict = |(folder, layer): &(String, Layer)| {
            layer.verdict(paths::relative(path, folder)?, is_dir)
        };
        self.is_ignored || self.layers.iter().rev().find_map(verdict) == Some(true)
    }
}

/// Patterns that are relative to one folder.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Layer {
    /// The path from that folder to the build root.
    prefix: String,
    /// In the syntax of `.gitignore`, weakest first.
    patterns: Vec<String>,
    #[serde(skip)]
    compiled: OnceLock<Gitignore>,
}

impl Query for Ignores {
    type Value = IgnoreRules;
    const NAME: &str = "ignores";
    const AMBIENT: bool = true;
    const WAITS: bool = true;

    async fn compute(&self, cx: &Context) -> Result<IgnoreRules> {
        IgnoreRules::new(cx.service::<Options>())
    }
}

impl IgnoreRules {
    pub(crate) fn new(options: &Options) -> Result<Self> {
        Self::with_gitignore(options, fs::read(options.root.join(GITIGNORE)).ok())
    }

    /// The rules if the `.gitignore` in the build root had this content.
    pub(crate) fn with_gitignore(options: &Options, gitignore: Option<Vec<u8>>) -> Result<Self> {
        let mut rules = Self::chosen(options, gitignore)?;
        let dist = options.root.join(options.get(DIST_FOLDER)?);
        let own = [
            dist.strip_prefix(&options.root).ok().and_then(Path::to_str),
            Some(STATE_FOLDER),
            Some(".git"),
        ];
        rules.own.patterns.extend(
            own.into_iter()
                .flatten()
                .map(|folder| format!("/{}", glob::Pattern::escape(folder))),
        );
        rules.own.compiled = OnceLock::new();
        Ok(rules)
    }

    /// Without the folders that Tenon always hides.
    pub(crate) fn of_the_user(options: &Options) -> Result<Self> {
        Self::chosen(options, fs::read(options.root.join(GITIGNORE)).ok())
    }

    fn chosen(options: &Options, gitignore: Option<Vec<u8>>) -> Result<Self> {
        let mut chosen = options.get(IGNORED)?;
        for pattern in &chosen {
            if let Err(error) = GitignoreBuilder::new("").add_line(None, pattern) {
                let error = Diagnostic::input(format!("invalid pattern in {IGNORED}: {error}"));
                return Err(options.blame(IGNORED, error));
            }
        }
        if !options.get(USES_GITIGNORE)? {
            return Ok(Self::of_patterns(chosen));
        }

        if options.get(CONVENTIONS)? == Conventions::Plain {
            chosen.retain(|pattern| {
                pattern != HIDDEN_FOLDERS && !SPARED_FOLDERS.contains(&pattern.as_str())
            });
            let outside = Self::of_files(options, Location::find(options).as_ref());
            return Ok(Self {
                beneath_gitignores: Some(outside.own.patterns),
                ..Self::of_patterns(chosen)
            });
        }

        // As in Pants, a `.gitignore` below the root does not count.
        let mut strongest = patterns_in(&gitignore.unwrap_or_default());
        strongest.extend(chosen);
        let with_files = |location: Option<&Location>| {
            let mut rules = Self::of_files(options, location);
            rules.own.patterns.extend(strongest.iter().cloned());
            rules
        };
        let location = Location::find(options);
        let mut rules = with_files(location.as_ref());
        if let Some(location) = location.filter(|_| !rules.outer.is_empty()) {
            match rules.tracked_despite_outer(options, &location) {
                Some(tracked) => rules.tracked = tracked,
                None => return Ok(with_files(None)),
            }
        }
        Ok(rules)
    }

    fn of_patterns(patterns: Vec<String>) -> Self {
        Self {
            own: Layer {
                patterns,
                ..Layer::default()
            },
            outer: Vec::new(),
            tracked: BTreeSet::new(),
            beneath_gitignores: None,
        }
    }

    /// What git ignores apart from the `.gitignore` in the build root.
    fn of_files(options: &Options, location: Option<&Location>) -> Self {
        let mut rules = Self::of_patterns(Vec::new());
        for file in exclude_files(options, location) {
            let patterns = patterns_in(&fs::read(&file.path).unwrap_or_default());
            let prefix = options.root.strip_prefix(&file.base).ok();
            match prefix.and_then(Path::to_str).unwrap_or_default() {
                "" => rules.own.patterns.extend(patterns),
                _ if patterns.is_empty() => {}
                prefix => rules.outer.push(Layer {
                    prefix: prefix.to_owned(),
                    patterns,
                    compiled: OnceLock::new(),
                }),
            }
        }
        rules
    }

    /// The value for `tracked`. It is `None` if the outer repository has no say, because it tracks
    /// nothing here. One of dotfiles in the home folder, which ignores `*`, must not hide a project.
    fn tracked_despite_outer(
        &self,
        options: &Options,
        location: &Location,
    ) -> Option<BTreeSet<String>> {
        type Question = (Stamp, Vec<(String, Vec<String>)>);
        static LAST: Mutex<Option<(Question, Option<BTreeSet<String>>)>> = Mutex::new(None);

        let layers = self.outer.iter().chain([&self.own]);
        let question = (
            Stamp::from(&fs::metadata(location.index(options)).ok()?),
            Vec::from_iter(layers.map(|it| (it.prefix.clone(), it.patterns.clone()))),
        );
        let mut last = LAST.lock();
        if let Some((_, answer)) = last.as_ref().filter(|(asked, _)| *asked == question) {
            return answer.clone();
        }

        let files = tracked(options)?;
        let without_outer = Self::of_patterns(self.own.patterns.clone());
        let mut spared = BTreeSet::new();
        for file in &files {
            if self.hides(file, false) && !without_outer.hides(file, false) {
                let folders = paths::ancestors(paths::parent(file));
                spared.extend(folders.filter(|it| self.hides(it, true)).map(str::to_owned));
                spared.insert(file.clone());
            }
        }
        let answer = (!files.is_empty()).then_some(spared);
        *last = Some((question, answer.clone()));
        answer
    }

    /// Whether the path itself matches, whatever the folders above it do.
    pub(crate) fn matches(&self, path: &str, is_dir: bool) -> bool {
        if path.is_empty() {
            return false;
        }
        if let Some(verdict) = self.own.verdict(path, is_dir) {
            return verdict;
        }
        if self.outer.is_empty() || self.tracked.contains(path) {
            return false;
        }
        let mut layers = self.outer.iter().rev();
        self.tracked.contains(paths::parent(path))
            || layers.find_map(|it| it.verdict(path, is_dir)) == Some(true)
    }

    /// Whether the `.gitignore` files ignore a whole folder, where each of them counts. `gitignore_in`
    /// gives the content of a folder's.
    pub(crate) fn is_ignored_by_git(
        &self,
        folder: &str,
        gitignore_in: impl Fn(&str) -> Vec<u8>,
    ) -> bool {
        let Some(outside) = self.beneath_gitignores.clone() else {
            return false;
        };
        let downwards = Vec::from_iter(paths::ancestors(folder)).into_iter().rev();
        let enter = |rules: FolderRules, folder| rules.enter(folder, &gitignore_in(folder));
        downwards
            .fold(FolderRules::outermost(outside), enter)
            .is_ignored
    }

    pub fn hides(&self, path: &str, is_dir: bool) -> bool {
        self.matches(path, is_dir)
            || paths::ancestors(paths::parent(path)).any(|folder| self.matches(folder, true))
    }
}

impl Layer {
    /// Whether the last pattern that matches the path hides it.
    fn verdict(&self, path: &str, is_dir: bool) -> Option<bool> {
        let compiled = self.compiled.get_or_init(|| {
            let mut builder = GitignoreBuilder::new("");
            for pattern in &self.patterns {
                // Git skips a line that it cannot parse.
                let _ = builder.add_line(None, pattern);
            }
            builder.build().unwrap_or_else(|_| Gitignore::empty())
        });
        let found = match self.prefix.as_str() {
            "" => compiled.matched(path, is_dir),
            prefix => compiled.matched(paths::join(prefix, path), is_dir),
        };
        match found {
            Match::None => None,
            Match::Ignore(_) => Some(true),
            Match::Whitelist(_) => Some(false),
        }
    }
}

fn patterns_in(bytes: &[u8]) -> Vec<String> {
    let content =
        text::decode("", bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned());
    let lines = content.lines();
    let patterns = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
    patterns.map(str::to_owned).collect()
}
