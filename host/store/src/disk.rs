//! Moves trees between the store and ordinary folders.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tenon_diagnostic::{Diagnostic, IoContext, Result};

use crate::{Digest, Directory, Entry, Store};

/// The modification time of every shared file, so that a write to one shows. It is the start of
/// 2001, since some archive formats cannot hold a time before 1980.
const SEALED_AT: Duration = Duration::from_secs(978_307_200);

fn sealed_at() -> SystemTime {
    SystemTime::UNIX_EPOCH + SEALED_AT
}

fn is_sealed(found: &fs::Metadata, digest: Digest) -> bool {
    found.is_file()
        && found.len() == digest.size
        && found.modified().is_ok_and(|at| at == sealed_at())
}

/// Whether two of its names differ only in case.
fn has_twins(directory: &Directory) -> bool {
    let mut seen = HashSet::new();
    !directory.keys().all(|it| seen.insert(it.to_lowercase()))
}

/// How the files of a tree get into a folder.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    /// Writable copies that share nothing with the store.
    Copy,
    /// Read-only hard links to shared copies. The blobs themselves are never linked.
    Link,
}

impl Store {
    /// Writes a tree into `folder`, which must exist and hold none of the tree's names.
    pub fn materialize(&self, tree: Digest, folder: &Path, placement: Placement) -> Result<()> {
        self.prefetch(tree)?;
        self.place(tree, folder, placement)
    }

    /// Gets all of a tree's files that are only upstream, which is faster than one at a time.
    pub fn prefetch(&self, tree: Digest) -> Result<()> {
        if let Some(upstream) = &self.upstream {
            let mut blobs = Vec::from_iter(self.blobs_of(tree)?);
            blobs.retain(|blob| !self.has(*blob));
            if !blobs.is_empty() {
                upstream.fetch(self, blobs);
            }
        }
        Ok(())
    }

    /// Turns a folder that holds `old` into one that holds `new`, and touches only what differs.
    /// It follows no link, whatever the folder really holds.
    pub fn patch(&self, folder: &Path, old: Digest, new: Digest) -> Result<()> {
        if old == new {
            return Ok(());
        }
        // The old tree may have been collected, which is no loss to any result.
        let whole = Entry::Directory(new);
        if !self.has(old) {
            remove_tree(folder).on("remove", folder)?;
            return self.place_entry(&whole, folder, Placement::Copy);
        }

        let (old, new) = (self.directory(old)?, self.directory(new)?);
        // Where case is ignored, making room for one of them would remove the other.
        if has_twins(&old) || has_twins(&new) {
            remove_tree(folder).on("remove", folder)?;
            return self.place_entry(&whole, folder, Placement::Copy);
        }
        for name in old.keys().filter(|name| !new.contains_key(*name)) {
            remove_entry(&folder.join(name)).on("remove", folder.join(name))?;
        }
        for (name, entry) in new.iter().filter(|(name, it)| old.get(*name) != Some(it)) {
            let path = folder.join(name);
            let is_folder = path.symlink_metadata().is_ok_and(|it| it.is_dir());
            match (old.get(name), entry) {
                (Some(Entry::Directory(old)), Entry::Directory(new)) if is_folder => {
                    self.patch(&path, *old, *new)?;
                }
                _ => {
                    remove_entry(&path).on("remove", &path)?;
                    self.place_entry(entry, &path, Placement::Copy)?;
                }
            }
        }
        Ok(())
    }

    fn place(&self, tree: Digest, folder: &Path, placement: Placement) -> Result<()> {
        let directory = self.directory(tree)?;
        for (name, entry) in directory.iter() {
            let path = folder.join(name);
            self.place_entry(entry, &path, placement).map_err(|error| {
                let is_twin = |it: &&String| *it < name && it.to_lowercase() == name.to_lowercase();
                match directory.keys().find(is_twin) {
                    Some(twin) => error.hint(format!(
                        "a file system that ignores case cannot hold both `{twin}` and `{name}`"
                    )),
                    None => error,
                }
            })?;
        }
        Ok(())
    }

    fn place_entry(&self, entry: &Entry, path: &Path, placement: Placement) -> Result<()> {
        let (digest, executable) = match entry {
            Entry::Directory(inner) => {
                fs::create_dir(path).on("create", path)?;
                return self.place(*inner, path, placement);
            }
            Entry::Symlink(target) => return symlink(target, path).on("create", path),
            Entry::File { digest, executable } => (*digest, *executable),
        };
        // A link fails across file systems, and past a limit on links to one file.
        if placement == Placement::Link
            && fs::hard_link(self.shared_copy(digest, executable)?, path).is_ok()
        {
            return Ok(());
        }

        let mode = if executable { 0o755 } else { 0o644 };
        let file = File::create_new(path).on("create", path)?;
        file.set_permissions(fs::Permissions::from_mode(mode))
            .on("create", path)?;
        self.copy_to(digest, &file, path)?;
        if placement == Placement::Link {
            file.set_modified(sealed_at()).on("write", path)?;
        }
        Ok(())
    }

    fn shared_copy(&self, digest: Digest, executable: bool) -> Result<PathBuf> {
        let (area, mode) = if executable {
            ("programs", 0o555)
        } else {
            ("files", 0o444)
        };
        let path = self.path(area, digest);
        let is_intact =
            |found: fs::Metadata| is_sealed(&found, digest) && found.mode() & 0o777 == mode;
        if !fs::metadata(&path).is_ok_and(is_intact) {
            let file = self.scratch_file()?;
            self.copy_to(digest, file.as_file(), &path)?;
            file.as_file()
                .set_modified(sealed_at())
                .on("write", &path)?;
            self.publish(file, &path, mode)?;
        }
        Ok(path)
    }

    /// A folder that holds the tree, made once and shared. It must only be mounted read-only, and
    /// is not collected while the returned handle is open.
    pub fn unpacked(&self, tree: Digest) -> Result<(PathBuf, File)> {
        loop {
            let path = self.unpack(tree)?;
            let held = File::open(&path).and_then(|held| held.lock_shared().map(|()| held));
            let inode = |found: io::Result<fs::Metadata>| found.ok().map(|found| found.ino());
            match held {
                Ok(held) if inode(held.metadata()) == inode(path.metadata()) => {
                    return Ok((path, held));
                }
                Err(error) if error.kind() != ErrorKind::NotFound => {
                    return Err(error).on("open", path);
                }
                // It was collected a moment ago.
                _ => {}
            }
        }
    }

    fn unpack(&self, tree: Digest) -> Result<PathBuf> {
        let path = self.path("unpacked", tree);
        let exists = self.mark_used(&path).is_some();
        if exists && (self.intact.lock().contains(&tree) || self.is_intact(tree, &path)?) {
            self.intact.lock().insert(tree);
            return Ok(path);
        }
        for folder in [&self.scratch_folder(), path.parent().unwrap_or(&self.root)] {
            fs::create_dir_all(folder).on("create", folder)?;
        }
        let scratch =
            tempfile::tempdir_in(self.scratch_folder()).on("write to the store at", &self.root)?;
        let staged = scratch.path().join("tree");
        fs::create_dir(&staged).on("create", &staged)?;
        self.materialize(tree, &staged, Placement::Link)?;
        if exists && !self.is_intact(tree, &path)? {
            // A process may still be reading it, so it is left for the next collection.
            let aside = scratch.path().with_extension("damaged");
            match fs::rename(&path, aside) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                moved => moved.on("remove", &path)?,
            }
        }
        self.intact.lock().insert(tree);
        match fs::rename(&staged, &path) {
            Err(_) if path.exists() => Ok(path),
            renamed => renamed.on("create", &path).map(|()| path.clone()),
        }
    }

    /// Whether a folder holds just the tree. A debugger or a search may have led an editor there.
    fn is_intact(&self, tree: Digest, folder: &Path) -> Result<bool> {
        let directory = self.directory(tree)?;
        let mut count = 0;
        for child in fs::read_dir(folder).into_iter().flatten().flatten() {
            count += 1;
            let name = child.file_name();
            let fits = match name.to_str().and_then(|name| directory.get(name)) {
                Some(Entry::Directory(inner)) => {
                    child.file_type().is_ok_and(|it| it.is_dir())
                        && self.is_intact(*inner, &child.path())?
                }
                Some(Entry::Symlink(target)) => {
                    fs::read_link(child.path()).is_ok_and(|it| it == Path::new(target))
                }
                Some(Entry::File { digest, executable }) => child.metadata().is_ok_and(|found| {
                    is_sealed(&found, *digest) && (found.mode() & 0o100 != 0) == *executable
                }),
                None => false,
            };
            if !fits {
                return Ok(false);
            }
        }
        Ok(count == directory.len())
    }

    /// Stores what is at `path`, or returns `None` if that is nothing, or is a socket or the like.
    pub fn capture(&self, path: &Path) -> Result<Option<Entry>> {
        let metadata = match fs::symlink_metadata(path) {
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Ok(None);
            }
            metadata => metadata.on("read", path)?,
        };
        let text = |name: std::ffi::OsString| {
            name.into_string().map_err(|name| {
                Diagnostic::input(format!(
                    "the name {name:?} in `{}` is not UTF-8",
                    path.display()
                ))
            })
        };
        if metadata.is_symlink() {
            return Ok(Some(Entry::Symlink(text(
                fs::read_link(path).on("read", path)?.into_os_string(),
            )?)));
        }
        if metadata.is_file() {
            return Ok(Some(Entry::File {
                digest: self.put_file(path)?,
                executable: metadata.permissions().mode() & 0o100 != 0,
            }));
        }
        if !metadata.is_dir() {
            return Ok(None);
        }
        let mut directory = Directory::new();
        for child in fs::read_dir(path).on("list", path)? {
            let child = child.on("list", path)?;
            if let Some(entry) = self.capture(&child.path())? {
                directory.insert(text(child.file_name())?, entry);
            }
        }
        Ok(Some(Entry::Directory(self.put_directory(directory)?)))
    }
}

/// Removes whatever is at a path, if anything. Of a link, that is only the link.
pub fn remove_entry(path: &Path) -> io::Result<()> {
    match path.symlink_metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        Ok(found) if found.is_dir() => remove_tree(path),
        _ => fs::remove_file(path),
    }
}

/// Removes a folder, also when something made parts of it read-only.
pub fn remove_tree(folder: &Path) -> io::Result<()> {
    fn make_writable(folder: &Path) -> io::Result<()> {
        fs::set_permissions(folder, fs::Permissions::from_mode(0o700))?;
        for child in fs::read_dir(folder)?.flatten() {
            if child.file_type()?.is_dir() {
                make_writable(&child.path())?;
            }
        }
        Ok(())
    }
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            make_writable(folder).and_then(|()| fs::remove_dir_all(folder))
        }
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        removed => removed,
    }
}
