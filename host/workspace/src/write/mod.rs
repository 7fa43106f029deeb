//! The one writer through which goals change the repository.

mod in_place;
mod ledger;
mod outputs;
mod request;

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::path::Path;

use cap_std::fs::{Dir, MetadataExt};
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_store::{Digest, Entry, Store, check_relative_path};

use crate::owners::create_folders;
use crate::paths::on_disk;
use crate::staged::{Staged, remove_abandoned};
use crate::{StateFolder, Workspace, paths};
pub(crate) use in_place::InPlace;
pub use outputs::Surroundings;
use outputs::{Harm, Outputs};
use request::check_writable;
pub use request::{PROTECTED, WriteRequest};

impl Workspace {
    /// Whether [`Workspace::write`] is known to have nothing to do. This takes no turn.
    pub fn is_written(&self, request: &WriteRequest) -> bool {
        self.outputs_in_place.meets(request)
    }

    /// Writes a tree so that no file is ever left half written, after checking all of it. Returns
    /// the paths that were left alone because they had changed. Writers must take turns.
    pub fn write(
        &self,
        store: &Store,
        request: &WriteRequest,
        surroundings: &Surroundings,
    ) -> Result<Vec<String>> {
        if request.replace || !request.directory.is_empty() {
            check_relative_path(&request.directory)?;
        }
        store.prefetch(request.tree)?;
        let mut writer = Writer {
            root: self.root(),
            dir: &self.disk.dir,
            outputs: Outputs::new(&self.disk, surroundings)?,
            in_place: &self.outputs_in_place,
            prepared: BTreeSet::new(),
            store,
            request,
        };
        let plan = writer.plan()?;
        writer.outputs.keep_displaced()?;
        if request.replace {
            writer.remove(&request.directory)?;
        }

        let skipped = writer.carry_out(plan);
        writer.outputs.save()?;
        skipped
    }
}

struct Writer<'a> {
    root: &'a Path,
    dir: &'a Dir,
    store: &'a Store,
    request: &'a WriteRequest,
    outputs: Outputs<'a>,
    in_place: &'a InPlace,
    prepared: BTreeSet<String>,
}

/// One entry of the tree, and how it is to be written.
struct Step {
    /// As the plugin named it.
    path: String,
    /// Where it lands, with links followed.
    real: String,
    entry: Entry,
    /// What an edit was made from, which may be nothing.
    expected: Option<Option<Entry>>,
    /// Whether it is a new version of the user's file, rather than a new file in its place.
    is_rewrite: bool,
}

impl Writer<'_> {
    fn plan(&self) -> Result<Vec<Step>> {
        let request = self.request;
        check_writable(&request.directory, None, request.confined)?;
        if request.replace {
            let real = self.outputs.real_place(&request.directory)?;
            check_writable(&real, None, request.confined)?;
            self.outputs.check_spelling(&real)?;
            let is_output = request.output || self.outputs.is_in_dist(&request.directory);
            if is_output || real != request.directory {
                self.outputs.check(&real, Harm::Removal)?;
            }
        }

        let mut plan = Vec::new();
        let mut spared = Vec::new();
        for (inner, entry) in self.store.leaves(request.tree)? {
            let path = paths::join(&request.directory, &inner);
            check_writable(&path, Some(&entry), request.confined)?;
            let expected = request
                .expected
                .map(|tree| self.store.entry_at(tree, &inner))
                .transpose()?;
            if expected
                .as_ref()
                .is_some_and(|it| it.as_ref() == Some(&entry))
                || self.is_in_place(&path, &entry)
            {
                spared.push((path, entry));
                continue;
            }
            let step = self.step(path, &inner, entry, expected)?;
            check_writable(&step.real, Some(&step.entry), request.confined)?;
            if !request.replace {
                self.outputs.check_spelling(&step.real)?;
            }
            plan.push(step);
        }
        if plan.is_empty() && request.spares_equal_files() {
            self.in_place.note(self.root, request, &spared);
        }
        Ok(plan)
    }

    /// Whether an output among the user's files is there already.
    fn is_in_place(&self, path: &str, entry: &Entry) -> bool {
        let Entry::File { digest, executable } = entry else {
            return false;
        };
        let compare = || {
            let found = self.outputs.as_written(path);
            found.is_some_and(|it| it.is_file() && (it.mode() & 0o100 != 0) == *executable)
                && self.digest_of(path) == Some(*digest)
        };
        self.request.spares_equal_files() && self.in_place.holds(self.root, path, entry, compare)
    }

    fn digest_of(&self, path: impl AsRef<Path>) -> Option<Digest> {
        let hash = |file| self.store.hash_function().copy(file, io::sink());
        self.dir.open(path).and_then(hash).ok()
    }

    fn step(
        &self,
        path: String,
        inner: &str,
        entry: Entry,
        expected: Option<Option<Entry>>,
    ) -> Result<Step> {
        let request = self.request;
        let is_new = request.replace || request.output || self.outputs.is_in_dist(&path);
        let is_rewrite = matches!(entry, Entry::File { .. }) && (expected.is_some() || !is_new);
        let real = if request.replace {
            paths::join(&self.outputs.real_place(&request.directory)?, inner)
        } else if is_rewrite {
            self.outputs.real_path(&path)?
        } else {
            self.outputs.real_place(&path)?
        };
        let is_harmless =
            || matches!(entry, Entry::Directory(_)) || self.holds(&real, Some(&entry));
        if request.output && !request.replace && !self.outputs.is_scratch(&real) && !is_harmless() {
            self.outputs.check(&real, Harm::Overwriting)?;
        }
        Ok(Step {
            path,
            real,
            entry,
            expected,
            is_rewrite,
        })
    }

    fn carry_out(&mut self, plan: Vec<Step>) -> Result<Vec<String>> {
        let mut skipped = Vec::new();
        for step in plan {
            let written = match &step.entry {
                Entry::Directory(_) => self.prepare(&step.real).map(|()| true),
                Entry::Symlink(target) => self.write_link(&step, target),
                Entry::File { digest, executable } => self.write_file(&step, *digest, *executable),
            };
            if !written? {
                skipped.push(step.path);
            } else if self.request.output {
                self.outputs.record(&step.real);
            }
        }
        Ok(skipped)
    }

    fn prepare(&mut self, folder: &str) -> Result<()> {
        if self.prepared.insert(folder.to_owned()) {
            create_folders(self.dir, on_disk(folder).as_ref()).on("create", folder)?;
            remove_abandoned(self.dir, on_disk(folder).as_ref());
        }
        Ok(())
    }

    /// Removes what is at a path. Of a link, that is only the link.
    fn remove(&self, path: &str) -> Result<()> {
        match self.dir.symlink_metadata(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            Ok(found) if found.is_dir() => self.dir.remove_dir_all(path),
            _ => self.dir.remove_file(path),
        }
        .on("remove", path)
    }

    /// Whether the path holds this file or link, or with `None`, nothing.
    fn holds(&self, path: impl AsRef<Path>, entry: Option<&Entry>) -> bool {
        let Ok(found) = self.dir.symlink_metadata(&path) else {
            return entry.is_none();
        };
        match entry {
            Some(Entry::File { digest, .. }) if found.is_file() && found.len() == digest.size => {
                self.digest_of(path) == Some(*digest)
            }
            Some(Entry::Symlink(target)) => self
                .dir
                .read_link_contents(path)
                .is_ok_and(|it| it == Path::new(target)),
            _ => false,
        }
    }

    /// Another command may have made the very same edit.
    fn may_replace(&self, step: &Step, path: &Path) -> bool {
        step.expected.as_ref().is_none_or(|expected| {
            self.holds(path, expected.as_ref()) || self.holds(path, Some(&step.entry))
        })
    }

    fn write_link(&mut self, step: &Step, target: &str) -> Result<bool> {
        self.prepare(paths::parent(&step.real))?;
        if !self.may_replace(step, step.real.as_ref()) {
            return Ok(false);
        }
        let _ = self.dir.remove_file(&step.real);
        self.dir
            .symlink_contents(target, &step.real)
            .on("create", &step.path)?;
        Ok(true)
    }

    fn write_file(&mut self, step: &Step, digest: Digest, executable: bool) -> Result<bool> {
        self.prepare(paths::parent(&step.real))?;
        let mode = if executable { 0o777 } else { 0o666 };
        let staged = Staged::beside(self.dir, step.real.as_ref(), mode).on("write", &step.path)?;
        self.store
            .copy_to(digest, staged.file(), step.path.as_ref())?;
        if !step.is_rewrite {
            return staged.replace().on("write", &step.path).map(|()| true);
        }

        // An edit changes no mode, since its tree knows only of one bit.
        let becomes_executable = executable && step.expected.is_none();
        staged
            .rewrite(
                &StateFolder::of(self.root),
                &self.root.join(&step.real),
                becomes_executable,
                &|path| self.may_replace(step, path),
            )
            .map_err(|error| {
                Diagnostic::environment(format!("cannot write `{}`: {error}", step.path))
            })
    }
}
