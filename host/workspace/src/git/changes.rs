//! The files that differ from a commit, under every path at which Tenon sees them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;

use tenon_diagnostic::Result;
use tenon_engine::{Context, task};
use tenon_options::Options;

use super::command::{Git, Object};
use super::difference::{Difference, Tip, Tracked, Version, joined};
use super::excludes::GITIGNORE;
use super::links::Links;
use super::survey::{self, Question, with_tracked};
use crate::ignores::IgnoreRules;
use crate::{EntryKind, Glob, Ignores, Overlay, Workspace, kind_of};

/// The two states of the repository to compare.
pub enum Comparison {
    /// The working tree, and the commit at which it branched from a revision.
    Since {
        revision: String,
        with_untracked: bool,
    },
    /// The ends of a range such as `A..B`, or a single commit and its parent.
    Range(String),
}

/// The files that were added, edited or deleted, including those that are ignored.
pub struct Changes {
    options: Arc<Options>,
    difference: Difference,
}

impl Changes {
    pub async fn find(
        cx: &Context,
        options: Arc<Options>,
        workspace: Arc<Workspace>,
        wanted: Comparison,
    ) -> Result<Self> {
        let for_git = options.clone();
        let (difference, tracked, links) = task::blocking(move || {
            let (difference, tracked) = wanted.ask(&for_git, &workspace)?;
            let links = Links::read(&for_git.root, &tracked.links);
            Ok((difference, tracked, links))
        })
        .await?;

        let mut changes = Self {
            options,
            difference,
        };
        changes.add_files_in_folders(cx).await?;
        changes.add_aliases(&links);
        changes.difference.is_incomplete |= changes.hides_other_files(cx, &tracked).await?;
        Ok(changes)
    }

    /// Sorted, and relative to the build root.
    pub fn paths(&self) -> impl Iterator<Item = &String> {
        self.difference.paths.keys()
    }

    pub fn contains(&self, path: &str) -> bool {
        self.difference.paths.contains_key(path)
    }

    pub fn is_new(&self, path: &str) -> bool {
        self.difference.paths.get(path).is_some_and(Option::is_none)
    }

    /// Whether more files may differ than are named here.
    pub fn is_incomplete(&self) -> bool {
        self.difference.is_incomplete
    }

    /// Some of the changed files, as they were before.
    pub async fn old_contents(&self, paths: Vec<String>) -> Result<Overlay> {
        let mut overlay = Overlay::new();
        let mut by_repository = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
        for path in paths {
            if let Some(Some(Version { repository, name })) = self.difference.paths.get(&path) {
                let (paths, names) = by_repository.entry(repository.clone()).or_default();
                paths.push(path);
                names.push(name.clone());
            } else {
                overlay.insert(path, None);
            }
        }

        let options = self.options.clone();
        task::blocking(move || {
            for (folder, (paths, names)) in by_repository {
                let git = Git {
                    options: &options,
                    folder: &folder,
                };
                let contents = git.objects(&names)?.into_iter().map(|it| match it {
                    Object::File(content) => Some(content),
                    Object::Folder(_) | Object::Missing => None,
                });
                overlay.extend(paths.into_iter().zip(contents));
            }
            Ok(overlay)
        })
        .await
    }

    /// Git names a new submodule, or a link to a folder, as one path.
    async fn add_files_in_folders(&mut self, cx: &Context) -> Result<()> {
        for path in Vec::from_iter(self.paths().cloned()) {
            if kind_of(cx, &path).await? == Some(EntryKind::Directory) {
                for file in Glob::new(&path, "**")?.expand(cx).await? {
                    self.difference.paths.entry(file).or_default();
                }
            }
        }
        Ok(())
    }

    fn add_aliases(&mut self, links: &Links) {
        for (path, version) in self.difference.paths.clone() {
            for alias in links.aliases(&path) {
                let entry = self.difference.paths.entry(alias);
                entry.or_insert_with(|| version.clone());
            }
        }
    }

    /// Whether an edit to `.gitignore` hides a tracked file, or reveals one.
    async fn hides_other_files(&self, cx: &Context, tracked: &Tracked) -> Result<bool> {
        if !self.contains(GITIGNORE) {
            return Ok(false);
        }
        let mut overlay = self.old_contents(vec![GITIGNORE.to_owned()]).await?;
        let old = IgnoreRules::with_gitignore(&self.options, overlay.remove(GITIGNORE).flatten())?;
        let new = cx.get(Ignores).await?;
        let differs = |path: &String| old.hides(path, false) != new.hides(path, false);
        Ok(tracked.files.iter().any(differs))
    }
}

impl Comparison {
    fn ask(&self, options: &Options, workspace: &Workspace) -> Result<(Difference, Arc<Tracked>)> {
        let git = Git {
            options,
            folder: "",
        };
        let (revision, with_untracked) = match self {
            Self::Since {
                revision,
                with_untracked,
            } => (revision, *with_untracked),
            Self::Range(range) => return with_tracked(git, || difference_in(git, range)),
        };

        let (base, settings) = thread::scope(|scope| {
            let is_watched = workspace.observer.has_watcher();
            let settings = is_watched.then(|| scope.spawn(|| survey::settings(git)));
            (merge_base(git, revision, "HEAD"), settings.and_then(joined))
        });
        let base = base.map_err(|error| {
            error.hint(format!(
                "`{revision}` must name a commit that shares history with HEAD; a shallow clone may lack it"
            ))
        })?;
        let question = Question {
            git,
            base: &base,
            with_untracked,
            settings,
        };
        question.answer(&workspace.observer, &mut workspace.survey.lock())
    }
}

fn difference_in(git: Git, range: &str) -> Result<Difference> {
    let (base, tip) = ends_of(git, range)?;
    let mut difference = Difference::default();
    difference.add(git, &base, Tip::Commit(tip), &[])?;
    Ok(difference)
}

fn merge_base(git: Git, left: &str, right: &str) -> Result<String> {
    git.line(&["merge-base", "--end-of-options", left, right])
}

fn ends_of<'a>(git: Git, range: &'a str) -> Result<(String, &'a str)> {
    let or_head = |revision: &'a str| match revision {
        "" => "HEAD",
        revision => revision.trim(),
    };
    if let Some((left, right)) = range.split_once("...") {
        let base = merge_base(git, or_head(left), or_head(right))?;
        return Ok((base, or_head(right)));
    }
    Ok(match range.split_once("..").or(range.split_once(' ')) {
        Some((left, right)) => (or_head(left).to_owned(), or_head(right)),
        None => (format!("{range}^"), range),
    })
}
