//! Decides which files an output may take the place of.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use cap_std::fs::Metadata;
use tenon_diagnostic::{Diagnostic, IoContext, Result, log};
use tenon_options::Options;

use super::ledger::Ledger;
use crate::disk::Disk;
use crate::ignores::{DIST_FOLDER, IgnoreRules};
use crate::links::resolve;
use crate::paths::on_disk;
use crate::{Glob, STATE_FOLDER, StateFolder, git, paths};

/// In the state folder. It has the files of others that outputs have replaced, each at its path.
const REPLACED: &str = "replaced";

/// What tells the writer the user's files from Tenon's.
pub struct Surroundings<'a> {
    pub options: &'a Options,
    /// Patterns for the names of BUILD files. A folder with one holds sources.
    pub build_patterns: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Harm {
    Overwriting,
    Removal,
}

pub(super) struct Outputs<'a> {
    disk: &'a Disk,
    surroundings: &'a Surroundings<'a>,
    ignores: IgnoreRules,
    /// The dist folder as it was named and as it really is, where that is below the build root.
    named_dist: Option<String>,
    real_dist: Option<String>,
    /// Whether the user's own patterns hide the dist folder, which makes all in it Tenon's.
    dist_is_scratch: bool,
    ledger: OnceCell<Ledger>,
    tracked: OnceCell<BTreeSet<String>>,
    /// Whether git ignores each folder that was asked about.
    ignored_folders: RefCell<BTreeMap<String, bool>>,
    /// The files that may be overwritten once there is a copy of them.
    displaced: RefCell<Vec<String>>,
    written: Vec<String>,
}

impl<'a> Outputs<'a> {
    pub fn new(disk: &'a Disk, surroundings: &'a Surroundings<'a>) -> Result<Self> {
        let options = surroundings.options;
        let dist = disk.root.join(options.get(DIST_FOLDER)?);
        let below_root = |path: &Path| inside(&disk.root, path).filter(|it| !it.is_empty());
        let real_dist = below_root(&resolve(&dist));
        let own_patterns = IgnoreRules::of_the_user(options)?;
        Ok(Self {
            ignores: IgnoreRules::new(options)?,
            named_dist: below_root(&dist),
            dist_is_scratch: real_dist
                .as_ref()
                .is_some_and(|it| own_patterns.hides(it, true)),
            real_dist,
            ledger: OnceCell::new(),
            tracked: OnceCell::new(),
            ignored_folders: RefCell::default(),
            displaced: RefCell::default(),
            written: Vec::new(),
            disk,
            surroundings,
        })
    }

    /// The path with all its links followed.
    pub fn real_path(&self, path: &str) -> Result<String> {
        let real = resolve(&self.disk.root.join(path));
        inside(&self.disk.root, &real).ok_or_else(|| {
            Diagnostic::input(format!(
                "refusing to write `{path}`, from which a link leads outside the repository, to `{}`",
                real.display()
            ))
        })
    }

    /// The path with the links above it followed.
    pub fn real_place(&self, path: &str) -> Result<String> {
        let (folder, name) = paths::split(path);
        Ok(paths::join(&self.real_path(folder)?, name))
    }

    pub fn is_in_dist(&self, path: &str) -> bool {
        is_beneath(path, &self.named_dist)
    }

    pub fn is_scratch(&self, real: &str) -> bool {
        self.dist_is_scratch && is_beneath(real, &self.real_dist)
    }

    /// Fails if the file system would take a part of the path for a name in another case.
    pub fn check_spelling(&self, real: &str) -> Result<()> {
        let is_taken = |path: &&str| !self.is_scratch(path) && self.disk.is_misspelt(path);
        match paths::ancestors(real).find(is_taken) {
            None => Ok(()),
            Some(taken) => Err(Diagnostic::input(format!(
                "refusing to write `{real}`, since `{taken}` exists in other capitals, which this file system does not tell apart"
            ))
            .hint("rename that, or choose another name for what is written")),
        }
    }

    /// Fails if any file at or beneath the path is the user's.
    pub fn check(&self, real: &str, harm: Harm) -> Result<()> {
        let Some(found) = self.look_at(real).filter(|_| !self.is_scratch(real)) else {
            return Ok(());
        };
        if found.is_dir() {
            for entry in self.disk.dir.read_dir(on_disk(real)).on("list", real)? {
                let name = entry.on("list", real)?.file_name();
                let name = name
                    .to_str()
                    .ok_or_else(|| refusal(real, harm, "holds a name that is not UTF-8"))?;
                self.check(&paths::join(real, name), harm)?;
            }
            return Ok(());
        }
        match self.claim(real, &found, harm)? {
            Some(reason) => Err(refusal(real, harm, reason)),
            None => Ok(()),
        }
    }

    /// Why a file is the user's, if it is.
    fn claim(&self, real: &str, found: &Metadata, harm: Harm) -> Result<Option<&'static str>> {
        if self.ledger().has(real, found) {
            return Ok(None);
        }

        let tracked = || git::tracked(self.surroundings.options).unwrap_or_default();
        if self.tracked.get_or_init(tracked).contains(real) {
            return Ok(Some("is in git"));
        }
        // Pants, or an earlier Tenon, leaves outputs in hidden places without a ledger.
        let is_left_over = self.ignores.hides(real, false)
            && if is_beneath(real, &self.real_dist) {
                !self.is_among_sources(real)?
            } else {
                harm == Harm::Overwriting
            };
        if is_left_over {
            return Ok(None);
        }
        // Most likely the bare tool built it. But the process did not see it, and might have spared it.
        if harm == Harm::Overwriting && found.is_file() && self.is_in_ignored_folder(real) {
            self.displaced.borrow_mut().push(real.to_owned());
            return Ok(None);
        }
        Ok(Some("Tenon did not write, or which was edited since"))
    }

    fn is_in_ignored_folder(&self, real: &str) -> bool {
        let gitignore_in = |folder: &str| {
            let mut content = Vec::new();
            let path = paths::join(folder, git::GITIGNORE);
            let _ = self.disk.scan(&path, &mut content);
            content
        };
        let folder = paths::parent(real);
        let mut known = self.ignored_folders.borrow_mut();
        let is_ignored = || self.ignores.is_ignored_by_git(folder, gitignore_in);
        !is_beneath(real, &self.real_dist) && *known.entry(folder.into()).or_insert_with(is_ignored)
    }

    /// Copies the files that the checks let go only on that condition.
    pub fn keep_displaced(&self) -> Result<()> {
        let displaced = self.displaced.take();
        let state = StateFolder::of(&self.disk.root);
        for path in &displaced {
            state.copy_in(&self.disk.dir, path, &paths::join(REPLACED, path))?;
        }
        if let Some(first) = displaced.first() {
            log::notice(format_args!(
                "Replacing ignored files that Tenon did not write, such as `{first}`. Copies are in {STATE_FOLDER}/{REPLACED}/"
            ));
        }
        Ok(())
    }

    /// Whether a folder above it in the dist folder has a BUILD file.
    fn is_among_sources(&self, real: &str) -> Result<bool> {
        let patterns = self.surroundings.build_patterns.iter();
        let patterns = patterns
            .map(|it| Glob::new("", it))
            .collect::<Result<Vec<_>>>()?;
        let has_build_file = |folder: &str| {
            let entries = self
                .disk
                .dir
                .read_dir(folder)
                .into_iter()
                .flatten()
                .flatten();
            entries
                .filter_map(|it| it.file_name().into_string().ok())
                .any(|name| {
                    let path = paths::join(folder, &name);
                    patterns.iter().any(|it| it.matches(&name))
                        && self
                            .look_at(&path)
                            .is_some_and(|it| it.is_file() && !self.ledger().has(&path, &it))
                })
        };
        Ok(paths::ancestors(paths::parent(real))
            .filter(|folder| is_beneath(folder, &self.real_dist))
            .any(has_build_file))
    }

    /// What is at the path, if Tenon wrote it among the user's files and nobody has edited it since.
    pub fn as_written(&self, real: &str) -> Option<Metadata> {
        let found = self.look_at(real).filter(|_| !self.is_scratch(real))?;
        self.ledger().has(real, &found).then_some(found)
    }

    pub fn record(&mut self, real: &str) {
        if !self.is_scratch(real) {
            self.written.push(real.to_owned());
        }
    }

    pub fn save(&self) -> Result<()> {
        if self.written.is_empty() {
            return Ok(());
        }
        let state = StateFolder::of(&self.disk.root);
        self.ledger()
            .save(&state, &self.written, |path| self.look_at(path))
    }

    fn ledger(&self) -> &Ledger {
        self.ledger
            .get_or_init(|| Ledger::load(&StateFolder::of(&self.disk.root)))
    }

    fn look_at(&self, path: &str) -> Option<Metadata> {
        self.disk.dir.symlink_metadata(on_disk(path)).ok()
    }
}

fn inside(root: &Path, path: &Path) -> Option<String> {
    paths::normalize(path.strip_prefix(root).ok()?.to_str()?)
}

fn is_beneath(path: &str, folder: &Option<String>) -> bool {
    folder
        .as_ref()
        .is_some_and(|folder| Path::new(path).starts_with(folder))
}

fn refusal(path: &str, harm: Harm, reason: &str) -> Diagnostic {
    let verb = match harm {
        Harm::Overwriting => "overwrite",
        Harm::Removal => "delete",
    };
    Diagnostic::input(format!("refusing to {verb} `{path}`, which {reason}")).hint(format!(
        "send the output elsewhere, with its own path or {DIST_FOLDER}, or move that file away"
    ))
}
