//! The paths that git finds different from a commit, also inside submodules.

use std::collections::BTreeMap;
use std::thread::{self, ScopedJoinHandle};

use tenon_diagnostic::Result;

use super::command::{Git, Object};
use crate::paths;

const ABSENT: &str = "000000";
const LINK: &str = "120000";
const SUBMODULE: &str = "160000";

/// Where git keeps an earlier version of a file.
#[derive(Clone)]
pub(super) struct Version {
    /// The build root, or a submodule in it.
    pub repository: String,
    /// As `commit:./path`.
    pub name: String,
}

/// What is compared with the base.
#[derive(Clone, Copy)]
pub(super) enum Tip<'a> {
    Commit(&'a str),
    WorkingTree { with_untracked: bool },
}

/// All paths are relative to the build root.
#[derive(Clone, Default)]
pub(super) struct Difference {
    /// Each with what was there before. A renamed file is here under both names.
    pub paths: BTreeMap<String, Option<Version>>,
    /// Whether files may have gone that git cannot name, as with a submodule that was removed.
    pub is_incomplete: bool,
}

/// What git tracks, also inside submodules.
#[derive(Default)]
pub(super) struct Tracked {
    pub files: Vec<String>,
    pub links: Vec<String>,
    /// Those of the build root's own repository.
    pub submodules: Vec<String>,
}

/// One record of `git diff --raw`.
struct Record<'a> {
    path: &'a str,
    old_mode: &'a str,
    new_mode: &'a str,
    old_hash: &'a str,
    new_hash: &'a str,
}

impl<'a> Record<'a> {
    fn parse(header: &'a str, path: &'a str) -> Option<Self> {
        let mut words = header.strip_prefix(':')?.split(' ');
        Some(Self {
            path,
            old_mode: words.next()?,
            new_mode: words.next()?,
            old_hash: words.next()?,
            new_hash: words.next()?,
        })
    }
}

pub(super) fn joined<T>(thread: ScopedJoinHandle<T>) -> T {
    thread
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn is_checked_out(git: Git) -> bool {
    git.options.root.join(git.folder).join(".git").exists()
}

impl Difference {
    /// Adds what differs in one repository and in its submodules. Unless `scope` is empty, it names
    /// the files and folders to look at.
    pub fn add(&mut self, git: Git, base: &str, tip: Tip, scope: &[&str]) -> Result<()> {
        let mut args = vec![
            "diff",
            "--raw",
            "--no-abbrev",
            "--no-renames",
            "--no-ext-diff",
            "--ignore-submodules=none",
            "--relative",
            "-z",
            "--end-of-options",
            base,
        ];
        let mut wants_untracked = false;
        match tip {
            Tip::Commit(commit) => args.push(commit),
            Tip::WorkingTree { with_untracked } => wants_untracked = with_untracked,
        }

        let list = |args: &[&str]| {
            let literally = (!scope.is_empty()).then_some("--literal-pathspecs");
            git.records(&[literally.as_slice(), args, &["--"], scope].concat())
        };
        let (records, untracked) = thread::scope(|threads| {
            let others = || list(&["ls-files", "--others", "--exclude-standard", "-z"]);
            let untracked = wants_untracked.then(|| threads.spawn(others));
            (list(&args), untracked.map(joined))
        });
        let records = records?;
        for path in untracked.transpose()?.into_iter().flatten() {
            // A repository inside this one is listed as a folder.
            let path = paths::join(git.folder, path.trim_end_matches('/'));
            self.paths.insert(path, None);
        }

        let mut old_links = Vec::new();
        for [header, path] in records.as_chunks().0 {
            match Record::parse(header, path) {
                None => self.is_incomplete = true,
                Some(record) if record.old_mode == SUBMODULE => {
                    self.add_submodule(git, &record, tip);
                }
                Some(record) if record.old_mode == ABSENT => {
                    self.paths.insert(paths::join(git.folder, path), None);
                }
                Some(record) => {
                    self.add_old_file(git, base, path);
                    old_links.extend((record.old_mode == LINK).then_some(record.path));
                }
            }
        }
        self.add_behind_old_links(git, base, old_links)
    }

    fn add_old_file(&mut self, git: Git, base: &str, path: &str) {
        let version = Version {
            repository: git.folder.to_owned(),
            name: format!("{base}:./{path}"),
        };
        let is_readable = !path.contains('\n');
        self.paths.insert(
            paths::join(git.folder, path),
            is_readable.then_some(version),
        );
    }

    fn add_submodule(&mut self, git: Git, record: &Record, tip: Tip) {
        let folder = &paths::join(git.folder, record.path);
        let inner = Git { folder, ..git };
        let tip = match tip {
            Tip::Commit(_) => Tip::Commit(record.new_hash),
            working_tree => working_tree,
        };
        // A shallow clone of the submodule may lack the old commit.
        self.is_incomplete |= record.new_mode != SUBMODULE
            || is_checked_out(inner) && self.add(inner, record.old_hash, tip, &[]).is_err();
    }

    /// A link to a folder stood for all the files in that.
    fn add_behind_old_links(&mut self, git: Git, base: &str, mut links: Vec<&str>) -> Result<()> {
        links.retain(|link| !link.contains('\n'));
        let name = |link: &&str| format!("{base}:./{link}");
        let objects = git.objects(&Vec::from_iter(links.iter().map(name)))?;
        for (link, object) in links.into_iter().zip(objects) {
            if let Object::Folder(tree) = object {
                let args = ["ls-tree", "-r", "-z", "--name-only", "--full-tree", &tree];
                for file in git.records(&args)? {
                    self.add_old_file(git, base, &paths::join(link, &file));
                }
            }
        }
        Ok(())
    }
}

impl Tracked {
    /// Adds what one repository and its submodules track.
    pub fn add(&mut self, git: Git) -> Result<()> {
        for record in git.records(&["ls-files", "--stage", "-z"])? {
            let Some((header, path)) = record.split_once('\t') else {
                continue;
            };
            let path = paths::join(git.folder, path);
            if header.starts_with(SUBMODULE) {
                if git.folder.is_empty() {
                    self.submodules.push(path.clone());
                }
                let inner = Git {
                    folder: &path,
                    ..git
                };
                if is_checked_out(inner) {
                    self.add(inner)?;
                }
                continue;
            }
            if header.starts_with(LINK) {
                self.links.push(path.clone());
            }
            self.files.push(path);
        }
        Ok(())
    }
}
