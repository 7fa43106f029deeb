//! The user's own folder in `/tmp`, which holds the sockets of their daemons.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::PathBuf;

use tenon_diagnostic::{Diagnostic, IoContext, Result};

/// Makes the folder if need be, and checks that nobody else can open it.
pub fn private_folder() -> Result<PathBuf> {
    let user = rustix::process::geteuid().as_raw();
    let folder = PathBuf::from(format!("/tmp/tenon-{user}"));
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
