//! The user's own folders in places that others can write too.

use std::fs::{self, DirBuilder, Permissions};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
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
    if !found.is_dir() || found.uid() != user || found.mode() & 0o022 != 0 {
        let error = Diagnostic::environment(format!(
            "`{}` is not a folder that only you can open",
            folder.display()
        ));
        return Err(error.hint("remove it, and Tenon makes it anew"));
    }
    // A copy of the machine's files may have lost its mode. Nobody else could have written there.
    if found.mode() & 0o077 != 0 {
        fs::set_permissions(&folder, Permissions::from_mode(0o700)).on("close", &folder)?;
    }
    Ok(folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_that_others_could_only_read_is_closed_and_one_they_could_write_is_refused() {
        let parent = tempfile::tempdir().unwrap();
        let folder = private_folder_in(parent.path(), "own").unwrap();
        fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
        private_folder_in(parent.path(), "own").unwrap();
        assert_eq!(folder.metadata().unwrap().mode() & 0o777, 0o700);

        fs::set_permissions(&folder, Permissions::from_mode(0o775)).unwrap();
        assert!(private_folder_in(parent.path(), "own").is_err());
    }
}
