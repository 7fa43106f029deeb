//! `.tenon/`, where Tenon keeps what belongs to one checkout.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use cap_std::ambient_authority;
use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};
use tenon_diagnostic::{IoContext, Result};

use crate::owners::{create_folders, open_or_create};
use crate::paths;

/// The folder in the build root for Tenon's own state.
pub const STATE_FOLDER: &str = ".tenon";

/// The state folder of one checkout. It is made by the first write, and no write leaves it.
#[derive(Clone)]
pub struct StateFolder(PathBuf);

impl StateFolder {
    pub fn of(root: &Path) -> Self {
        Self(root.join(STATE_FOLDER))
    }

    pub(crate) fn root(&self) -> &Path {
        self.0.parent().unwrap_or(&self.0)
    }

    /// Where something in the folder is, for reading it and for messages.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub fn open_for_append(&self, name: &str) -> Result<File> {
        let folder = self.prepare(name)?;
        open_or_create(&folder, name.as_ref(), OpenOptions::new().append(true))
            .on("open", self.path(name))
    }

    /// Opens a file that is only there to be locked. Being able to read it is enough for that.
    pub fn open_lock(&self, name: &str) -> Result<File> {
        self.open_for_append(name).or_else(|error| {
            let file = self.open().and_then(|folder| folder.open(name));
            file.map(|file| file.into_std()).or(Err(error))
        })
    }

    /// Replaces a file so that nobody sees it half written.
    pub fn replace(&self, name: &str, content: &[u8]) -> Result<()> {
        self.replace_with_mode(name, content, 0o666)
    }

    /// As [`StateFolder::replace`], with no more permissions than `mode`.
    pub(crate) fn replace_with_mode(&self, name: &str, content: &[u8], mode: u32) -> Result<()> {
        let folder = self.prepare(name)?;
        let staged = format!(
            "{name}.{}.{:?}.tmp",
            std::process::id(),
            std::thread::current().id()
        );
        let mut options = OpenOptions::new();
        options.write(true).truncate(true).mode(mode);
        open_or_create(&folder, staged.as_ref(), &options)
            .and_then(|mut file| file.write_all(content))
            .and_then(|()| folder.rename(&staged, &folder, name))
            .inspect_err(|_| drop(folder.remove_file(&staged)))
            .on("write", self.path(name))
    }

    /// Copies a file of the checkout here, with its permissions.
    pub(crate) fn copy_in(&self, checkout: &Dir, path: &str, name: &str) -> Result<()> {
        let folder = self.prepare(name)?;
        self.remove(name)?;
        let copied = checkout.copy(path, &folder, name);
        copied.map(drop).on("write", self.path(name))
    }

    /// Removes a file, if there is one.
    pub fn remove(&self, name: &str) -> Result<()> {
        match self.open().and_then(|folder| folder.remove_file(name)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            removed => removed.on("remove", self.path(name)),
        }
    }

    /// The folder itself may be a link to another disk.
    fn open(&self) -> std::io::Result<Dir> {
        Dir::open_ambient_dir(&self.0, ambient_authority())
    }

    /// Opens the folder, with those above `name` made.
    fn prepare(&self, name: &str) -> Result<Dir> {
        let ignore_file = self.path(".gitignore");
        // This must fail if the checkout is gone, rather than bring it back.
        let create = || {
            let root = Dir::open_ambient_dir(self.root(), ambient_authority())?;
            if !self.0.is_symlink() {
                create_folders(&root, STATE_FOLDER.as_ref())?;
            }
            open_or_create(
                &self.open()?,
                ".gitignore".as_ref(),
                OpenOptions::new().write(true),
            )?
            .write_all(b"*\n")
        };
        if !ignore_file.exists() {
            create().on("write", &ignore_file)?;
        }

        let folder = self.open().on("open", &self.0)?;
        let inner = paths::parent(name);
        if !inner.is_empty() {
            create_folders(&folder, inner.as_ref()).on("create", self.path(inner))?;
        }
        Ok(folder)
    }
}

#[cfg(test)]
mod tests {
    use super::StateFolder;

    #[test]
    fn no_write_follows_a_link_out_of_the_folder() {
        let top = tempfile::tempdir().unwrap();
        let state = StateFolder::of(top.path());
        state.replace("saved/a", b"one").unwrap();
        assert_eq!(std::fs::read(state.path("saved/a")).unwrap(), b"one");

        std::os::unix::fs::symlink(top.path(), state.path("logs")).unwrap();
        assert!(state.open_for_append("logs/out").is_err());
        assert!(state.replace("logs/out", b"").is_err());
        assert!(!top.path().join("out").exists());
    }
}
