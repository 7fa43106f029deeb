//! What the sandbox of a process with a view holds, before and after the run.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use tenon_diagnostic::Result;
use tenon_store::{Digest, Entry, Store};
use tenon_workspace::paths;

use super::{Depth, Touches, Viewed};
use crate::Process;

/// Tools take the folder that has this for the root of a project.
const ROOT_MARKER: &str = ".git";

/// The trees behind one run.
#[derive(Clone, Copy)]
pub(crate) struct Shown {
    /// The snapshot of the view.
    pub view: Digest,
    /// What the key stands for: the input, and the folders that the sandbox needs.
    own: Digest,
    /// The one laid over the other.
    pub whole: Digest,
}

impl Shown {
    pub fn new(process: &Process, store: &Store, view: Digest) -> Result<Self> {
        let attached = process.attachments().map(|path| paths::parent(path));
        let folders = attached.chain([&process.cwd, ROOT_MARKER]);
        let folders = folders.map(|path| (path, Entry::Directory(store.empty_tree())));
        let folders = store.tree(&Vec::from_iter(folders))?;

        let input = process.input.unwrap_or(store.empty_tree());
        store.prefetch(input)?;
        let own = store.overlay(folders, input)?;
        Ok(Self {
            view,
            own,
            whole: store.overlay(view, own)?,
        })
    }

    /// Adds what the host itself did in the sandbox.
    pub fn complete(process: &Process, touches: &mut Touches) {
        let is_attached = |path: &str| {
            let mut attachments = process.attachments();
            attachments.any(|it| paths::relative(path, it).is_some())
        };
        let outputs = process.outputs.iter();
        let outputs = outputs.map(|it| (paths::join(&process.cwd, it), Depth::Everything));
        touches.used.extend(outputs);
        touches.used.retain(|(path, _)| !is_attached(path));
        touches.written.extend(process.attachments().cloned());
    }

    /// The paths of the view on which the touches depend.
    pub fn viewed(&self, store: &Store, touches: &Touches) -> Result<Viewed> {
        let mut viewed = BTreeMap::<String, Depth>::new();
        let mut add = |path: &str, depth: Depth| -> Result<()> {
            let is_in_key = match store.entry_at(self.own, path)? {
                Some(Entry::Directory(_)) => depth < Depth::Listing,
                entry => entry.is_some(),
            };
            if !is_in_key {
                let known = viewed.entry(path.to_owned()).or_insert(depth);
                *known = depth.max(*known);
            }
            Ok(())
        };
        for (path, depth) in &touches.used {
            match (store.entry_at(self.whole, path)?, *depth) {
                (Some(Entry::File { .. }), Depth::Everything) => add(path, Depth::Content)?,
                (Some(Entry::File { .. }), Depth::Listing) => add(path, Depth::Outline)?,
                (Some(_), depth) => add(path, depth)?,
                // It stays absent while the way to it ends at the same place.
                (None, _) => {
                    let mut absent = &path[..];
                    while store.entry_at(self.whole, paths::parent(absent))?.is_none() {
                        absent = paths::parent(absent);
                    }
                    add(absent, Depth::Outline)?;
                    add(paths::parent(absent), Depth::Outline)?;
                }
            }
        }
        Ok(Viewed(viewed))
    }

    /// Whether all that the process used and did not write is as the tree says. A folder that is
    /// used again may have been changed by something that no tracer saw.
    pub fn was_intact(&self, store: &Store, root: &Path, touches: &Touches) -> Result<bool> {
        let check = Check {
            store,
            root,
            touches,
        };
        for (path, depth) in &touches.used {
            if !check.holds(path, store.entry_at(self.whole, path)?.as_ref(), *depth)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A tree for what the sandbox holds now. What was written differs there from any real entry.
    pub fn after(&self, store: &Store, touches: &Touches) -> Result<Option<Digest>> {
        if touches.is_incomplete || touches.has_written("") {
            return Ok(None);
        }
        let written = touches.written.iter();
        let topmost = written.filter(|path| !touches.has_written(paths::parent(path)));
        let unknown = topmost.map(|path| (path, Entry::Symlink("\0".into())));
        let unknown = store.tree(&Vec::from_iter(unknown))?;
        store.overlay(self.whole, unknown).map(Some)
    }
}

struct Check<'a> {
    store: &'a Store,
    root: &'a Path,
    touches: &'a Touches,
}

impl Check<'_> {
    fn holds(&self, path: &str, entry: Option<&Entry>, depth: Depth) -> Result<bool> {
        if self.touches.has_written(path) {
            return Ok(true);
        }
        let place = self.root.join(path);
        let (found, entry) = match (place.symlink_metadata(), entry) {
            (Ok(found), Some(entry)) => (found, entry),
            (found, entry) => return Ok(found.is_err() && entry.is_none()),
        };
        Ok(match entry {
            Entry::Symlink(target) => fs::read_link(place).is_ok_and(|it| it == Path::new(target)),
            Entry::File { digest, executable } => {
                let hash = |file| self.store.hash_function().copy(file, io::sink());
                found.is_file()
                    && found.len() == digest.size
                    && (found.mode() & 0o100 != 0) == *executable
                    && (depth == Depth::Outline
                        || File::open(place)
                            .and_then(hash)
                            .is_ok_and(|it| it == *digest))
            }
            Entry::Directory(tree) => {
                found.is_dir() && (depth < Depth::Listing || self.lists(path, *tree, depth)?)
            }
        })
    }

    fn lists(&self, folder: &str, tree: Digest, depth: Depth) -> Result<bool> {
        let directory = self.store.directory(tree)?;
        let on_disk = fs::read_dir(self.root.join(folder)).into_iter().flatten();
        let on_disk = on_disk.flatten().map(|it| it.file_name());
        let mut names = BTreeSet::from_iter(on_disk.map(|it| it.to_string_lossy().into_owned()));
        names.extend(directory.keys().cloned());

        let inner = match depth {
            Depth::Everything => Depth::Everything,
            _ => Depth::Outline,
        };
        for name in names {
            if !self.holds(&paths::join(folder, &name), directory.get(&name), inner)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
