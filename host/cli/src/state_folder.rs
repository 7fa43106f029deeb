//! `.tenon/`, where Tenon keeps what belongs to one checkout.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use tenon_diagnostic::{IoContext, Result};
use tenon_workspace::STATE_FOLDER;

pub const LOGS: &str = "logs";
pub const PID_FILE: &str = "daemon.pid";

pub fn path(root: &Path, name: &str) -> PathBuf {
    root.join(STATE_FOLDER).join(name)
}

/// The path of something in the folder, with the folders above it made.
pub fn prepare(root: &Path, name: &str) -> Result<PathBuf> {
    let (ignore_file, wanted) = (path(root, ".gitignore"), path(root, name));
    if !ignore_file.exists() {
        // This must fail if the checkout is gone, rather than bring it back.
        let _ = fs::create_dir(root.join(STATE_FOLDER));
        fs::write(&ignore_file, "*\n").on("write", &ignore_file)?;
    }
    let folder = wanted.parent().unwrap_or(root);
    fs::create_dir_all(folder).on("create", folder)?;
    Ok(wanted)
}

pub fn open_for_append(root: &Path, name: &str) -> Result<File> {
    let path = prepare(root, name)?;
    File::options()
        .create(true)
        .append(true)
        .open(&path)
        .on("open", path)
}

/// Replaces a file so that nobody sees it half written.
pub fn write_atomically(path: &Path, parts: &[&[u8]]) -> Result<()> {
    use std::io::Write;
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?;
        parts.iter().try_for_each(|part| file.write_all(part))?;
        file.persist(path).map(drop).map_err(std::io::Error::from)
    };
    write().on("write", path)
}
