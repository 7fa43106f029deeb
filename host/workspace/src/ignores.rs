//! Which paths are not part of the repository.

use std::fs;
use std::path::Path;
use std::sync::OnceLock;

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result, text};
use tenon_engine::{Context, Query};
use tenon_options::{GLOBAL, Options, options};

use crate::{STATE_FOLDER, paths};

pub(crate) const GITIGNORE: &str = ".gitignore";

options! {
    /// The options that say which paths are part of the repository.
    pub fn declared() in GLOBAL;

    /// Paths that are not part of the repository, in the syntax of `.gitignore`.
    IGNORED "pants_ignore": Vec<String> =
        [".*/", "/dist/", "__pycache__", "!.semgrep/", "!.github/"];
    /// Also ignore what the `.gitignore` in the build root does. Those below it do not count.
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
        rules.patterns.extend(
            own.into_iter()
                .flatten()
                .map(|folder| format!("/{}", glob::Pattern::escape(folder))),
        );
        Ok(rules)
    }

    /// Without the folders that Tenon always hides.
    pub(crate) fn of_the_user(options: &Options) -> Result<Self> {
        Self::chosen(options, fs::read(options.root.join(GITIGNORE)).ok())
    }

    fn chosen(options: &Options, gitignore: Option<Vec<u8>>) -> Result<Self> {
        let mut patterns = Vec::new();
        // As in Pants, a `.gitignore` below the root does not count.
        if options.get(USES_GITIGNORE)? {
            let global = ignore::gitignore::gitconfig_excludes_path();
            let local = options.root.join(".git/info/exclude");
            let personal = global.into_iter().chain([local]).flat_map(fs::read);
            for bytes in personal.chain(gitignore) {
                let content = text::decode("", &bytes)
                    .unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned());
                patterns.extend(
                    content
                        .lines()
                        .filter(|line| !line.is_empty() && !line.starts_with('#'))
                        .map(str::to_owned),
                );
            }
        }
        for pattern in options.get(IGNORED)? {
            if let Err(error) = GitignoreBuilder::new("").add_line(None, &pattern) {
                let error = Diagnostic::input(format!("invalid pattern in {IGNORED}: {error}"));
                return Err(options.blame(IGNORED, error));
            }
            patterns.push(pattern);
        }

        Ok(Self {
            patterns,
            compiled: OnceLock::new(),
        })
    }

    /// Whether the path itself matches, whatever the folders above it do.
    pub(crate) fn matches(&self, path: &str, is_dir: bool) -> bool {
        let compiled = self.compiled.get_or_init(|| {
            let mut builder = GitignoreBuilder::new("");
            for pattern in &self.patterns {
                // Git skips a line that it cannot parse.
                let _ = builder.add_line(None, pattern);
            }
            builder.build().unwrap_or_else(|_| Gitignore::empty())
        });
        !path.is_empty() && compiled.matched(path, is_dir).is_ignore()
    }

    pub fn hides(&self, path: &str, is_dir: bool) -> bool {
        self.matches(path, is_dir)
            || paths::ancestors(paths::parent(path)).any(|folder| self.matches(folder, true))
    }
}
