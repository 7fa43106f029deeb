//! Keeps a command that runs as root from locking the owner of a checkout out.
//!
//! What root makes in somebody's folder becomes theirs. For other users, the umask and the folder's
//! group decide who may use it, as with any program.

use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use cap_std::fs::{Dir, MetadataExt};

/// Gives a new file at `path` the owner of the folder that it is in.
pub(crate) fn adopt(dir: &Dir, path: &Path, file: impl AsFd) {
    if !rustix::process::geteuid().is_root() {
        return;
    }
    let parent = Path::new(".").join(path.parent().unwrap_or(path));
    if let Some(folder) = dir.metadata(parent).ok().filter(|it| it.uid() != 0) {
        // Some file systems have no owners.
        let _ = std::os::unix::fs::fchown(file, Some(folder.uid()), Some(folder.gid()));
    }
}

/// Makes a folder and those above it, each with the owner of the one that it is in.
pub(crate) fn create_folders(dir: &Dir, path: &Path) -> io::Result<()> {
    let mut reached = PathBuf::new();
    for part in path {
        if dir.is_dir(path) {
            break;
        }
        reached.push(part);
        match dir.create_dir(&reached) {
            Ok(()) => dir
                .open(&reached)
                .map_or((), |new| adopt(dir, &reached, new)),
            Err(_) if dir.is_dir(&reached) => {}
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                return dir.create_dir_all(path);
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Opens a file for writing. If it has to be made, it gets the owner of its folder.
pub(crate) fn open_or_create(
    dir: &Dir,
    path: &Path,
    options: &cap_std::fs::OpenOptions,
) -> io::Result<std::fs::File> {
    match dir.open_with(path, options.clone().create_new(true)) {
        Ok(new) => {
            adopt(dir, path, &new);
            Ok(new.into_std())
        }
        Err(_) => Ok(dir
            .open_with(path, options.clone().create(true))?
            .into_std()),
    }
}
