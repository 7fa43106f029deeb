//! The user's own folders in places that others can write too.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use tenon_diagnostic::{Diagnostic, IoContext, Result};

/// The folder for the sockets of the user's daemons.
pub fn private_folder() -> Result<PathBuf> {
    private_folder_in("/tmp".as_ref(), "tenon")
}

/// Makes the folder if need be, and checks that nobody else can open it.
pub(crate) fn private_folder_in(parent: &Path, name: &str) -> Result<PathBuf> {
    let user = rustix::process::geteuid().as_raw();
    let folder = parent.join(format!("{name}-{user}"));
    let _ = DirBuilder::new().mode(0o700).create(&folder);
    let found = fs::symlink_metadata(&folder).on("create", &folder)?;
    if !found.is_dir() || found.uid() != user || found.mode() & 0o077 != 0 {
        return Err(Diagnostic::environment(format!(
            "`{}` is not a folder that only you can open",
            folder.display()
        )));
    }
    Ok(folder)
}
