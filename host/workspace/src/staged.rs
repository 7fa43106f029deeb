//! Replaces a file by writing another beside it, so that it is never seen half written.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};
use rustix::fs::{OFlags, RenameFlags};

use crate::owners::adopt;
use crate::rescue::write_in_place;
use crate::state_folder::StateFolder;

/// The name of a staged file has the id of the process and a count between these.
const NAME: [&str; 2] = [".tenon-", ".tmp"];

/// Linux's limit on a value, and on the list of names.
const MAX_ATTRIBUTE_BYTES: usize = 1 << 16;

/// The next version of a file. Unless it takes the file's place, it is removed when dropped.
pub(crate) struct Staged<'a> {
    dir: &'a Dir,
    destination: &'a Path,
    path: PathBuf,
    file: File,
}

impl<'a> Staged<'a> {
    pub fn beside(dir: &'a Dir, destination: &'a Path, mode: u32) -> io::Result<Self> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let id = format!(
            "{}-{}",
            std::process::id(),
            COUNT.fetch_add(1, Ordering::Relaxed)
        );
        let path = destination.with_file_name(NAME.join(&id));
        let _ = dir.remove_file(&path);
        let mut options = OpenOptions::new();
        options.read(true).write(true).create_new(true).mode(mode);
        let file = dir.open_with(&path, &options)?.into_std();
        adopt(dir, &path, &file);
        // It tells `remove_abandoned` that its writer lives.
        let _ = file.try_lock();
        Ok(Self {
            dir,
            destination,
            path,
            file,
        })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Takes the place of whatever is there.
    pub fn replace(&self) -> io::Result<()> {
        self.dir.rename(&self.path, self.dir, self.destination)
    }

    /// Becomes the content of the file that is there, which keeps its owner, mode and other names.
    /// It does so only if `is_unchanged` holds for the old file, and says whether it did.
    pub fn rewrite(
        &self,
        state: &StateFolder,
        absolute: &Path,
        becomes_executable: bool,
        is_unchanged: &dyn Fn(&Path) -> bool,
    ) -> io::Result<bool> {
        let mut options = OpenOptions::new();
        options
            .read(true)
            .custom_flags(OFlags::NONBLOCK.bits() as i32);
        let old = match self.dir.open_with(self.destination, &options) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return match is_unchanged(self.destination) {
                    true => self.replace().map(|()| true),
                    false => Ok(false),
                };
            }
            old => old?.into_std(),
        };
        if !is_unchanged(self.destination) {
            return Ok(false);
        }
        let found = old.metadata()?;
        if found.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        }
        let mut permissions = found.permissions();
        if becomes_executable {
            permissions.set_mode(found.mode() | (found.mode() & 0o444) >> 2);
        }

        let can_pass_for_it = found.nlink() == 1
            && self.take_owner(&found)
            && attributes(&old) == attributes(&self.file);
        if can_pass_for_it {
            self.file.set_permissions(permissions.clone())?;
            match self.swap(is_unchanged) {
                // A file that is mounted by itself, as into a container, cannot be renamed over.
                Err(error) if error.kind() == ErrorKind::ResourceBusy => {}
                swapped => return swapped,
            }
        }

        let mut content = Vec::new();
        (&self.file).rewind()?;
        (&self.file).read_to_end(&mut content)?;
        let file = self
            .dir
            .open_with(self.destination, options.write(true))?
            .into_std();
        let written = write_in_place(state, absolute, &file, &content, &|| {
            is_unchanged(self.destination)
        })?;
        if written && permissions != found.permissions() {
            file.set_permissions(permissions)?;
        }
        Ok(written)
    }

    fn take_owner(&self, old: &std::fs::Metadata) -> bool {
        let owner = |found: &std::fs::Metadata| (found.uid(), found.gid());
        self.file
            .metadata()
            .is_ok_and(|own| owner(&own) == owner(old))
            || fchown(&self.file, Some(old.uid()), Some(old.gid())).is_ok()
    }

    /// Where two files can trade places, the old one is checked once more after it is out of every
    /// editor's reach, so that not even a save at the last moment is lost.
    fn swap(&self, is_unchanged: &dyn Fn(&Path) -> bool) -> io::Result<bool> {
        let folder = match self.destination.parent() {
            Some(folder) if folder != Path::new("") => self.dir.open_dir(folder)?,
            _ => self.dir.try_clone()?,
        };
        let [ours, theirs] =
            [&*self.path, self.destination].map(|it| it.file_name().unwrap_or_default());
        let trade =
            || rustix::fs::renameat_with(&folder, ours, &folder, theirs, RenameFlags::EXCHANGE);
        if trade().is_err() {
            return self.replace().map(|()| true);
        }
        if is_unchanged(&self.path) {
            return Ok(true);
        }
        trade()?;
        Ok(false)
    }
}

impl Drop for Staged<'_> {
    fn drop(&mut self) {
        let _ = self.dir.remove_file(&self.path);
    }
}

/// The extended attributes, among which are access lists and security labels.
fn attributes(file: &File) -> Vec<(Vec<u8>, Vec<u8>)> {
    fn fetch(call: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> Vec<u8> {
        let mut bytes = vec![0; MAX_ATTRIBUTE_BYTES];
        let length = call(&mut bytes).unwrap_or(0);
        bytes.truncate(length);
        bytes
    }
    let names = fetch(|buffer| rustix::fs::flistxattr(file, buffer));
    let value = |name: &[u8]| fetch(|buffer| rustix::fs::fgetxattr(file, name, buffer));
    let mut all: Vec<_> = names
        .split(|byte| *byte == 0)
        .filter(|name| !name.is_empty())
        .map(|name| (name.to_vec(), value(name)))
        .collect();
    all.sort_unstable();
    all
}

/// Removes the staged files that a killed writer left in a folder.
pub(crate) fn remove_abandoned(dir: &Dir, folder: &Path) {
    let is_staged = |name: &str| {
        let id = name
            .strip_prefix(NAME[0])
            .and_then(|it| it.strip_suffix(NAME[1]));
        id.is_some_and(|id| id.split('-').all(|number| number.parse::<u64>().is_ok()))
    };
    for entry in dir.read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(is_staged)
            && entry
                .open()
                .is_ok_and(|file| file.into_std().try_lock().is_ok())
        {
            let _ = entry.remove_file();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::fs;
    use std::io::Write;

    use super::*;

    #[test]
    fn an_edit_at_the_last_moment_is_kept() {
        for has_another_name in [false, true] {
            let root = tempfile::tempdir().unwrap();
            let path = root.path().join("file");
            fs::write(&path, "old").unwrap();
            if has_another_name {
                fs::hard_link(&path, root.path().join("twin")).unwrap();
            }
            let dir = Dir::open_ambient_dir(root.path(), cap_std::ambient_authority()).unwrap();
            let staged = Staged::beside(&dir, "file".as_ref(), 0o666).unwrap();
            staged.file().write_all(b"formatted").unwrap();

            let is_first = Cell::new(true);
            let edits_after_looking = |name: &Path| {
                let is_old = dir.read(name).unwrap() == b"old";
                if is_first.replace(false) {
                    fs::write(&path, "edited").unwrap();
                }
                is_old
            };
            let state = StateFolder::of(root.path());
            assert!(
                !staged
                    .rewrite(&state, &path, false, &edits_after_looking)
                    .unwrap()
            );
            drop(staged);
            assert_eq!(fs::read(&path).unwrap(), b"edited");
        }
    }
}
