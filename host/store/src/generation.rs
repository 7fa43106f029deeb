//! The store's generation: a token that changes whenever content is removed. A digest that was
//! remembered under another token may name something that is gone.

use std::fs::{self, Permissions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::time::SystemTime;

use tempfile::NamedTempFile;
use tenon_diagnostic::{IoContext, Result};

use crate::Store;

const MODE: u32 = 0o644;

impl Store {
    pub fn generation(&self) -> Result<String> {
        let path = self.generation_file();
        let token = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                self.first_generation()?;
                fs::read(&path)
            }
            token => token,
        };
        Ok(hex::encode(token.on("read", path)?))
    }

    /// Several threads or commands may find the store new. The first one's token stays, since
    /// replacing it would void all that was remembered under it.
    fn first_generation(&self) -> Result<()> {
        let path = self.generation_file();
        match self.new_token()?.persist_noclobber(&path) {
            // Some file systems can only replace.
            Err(failed) if failed.error.kind() != ErrorKind::AlreadyExists => {
                self.publish(failed.file, &path, MODE)
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn next_generation(&self) -> Result<()> {
        self.publish(self.new_token()?, &self.generation_file(), MODE)
    }

    fn new_token(&self) -> Result<NamedTempFile> {
        self.directories.lock().clear();
        let mut file = self.scratch_file()?;
        let seed = format!("{}{:?}", file.path().display(), SystemTime::now());
        file.write_all(&blake3::hash(seed.as_bytes()).as_bytes()[..8])
            .on("write", file.path())?;
        file.as_file()
            .set_permissions(Permissions::from_mode(MODE))
            .on("write", file.path())?;
        Ok(file)
    }

    fn generation_file(&self) -> PathBuf {
        self.root.join("generation")
    }
}
