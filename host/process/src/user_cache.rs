//! Tenon's folder in the user's cache.
//!
//! No option moves it, since it holds native code that a repository must not be able to supply.

use std::path::{Path, PathBuf};

use rustix::fs::{Access, access};
use rustix::io::Errno;
use tenon_diagnostic::Result;
use tenon_options::Invocation;

use crate::private_folder::private_folder_in;

fn folder_in<'a>(invocation: &'a Invocation, variable: &str) -> Option<&'a Path> {
    let folder = invocation.variable(variable).map(Path::new);
    folder.filter(|it| it.is_absolute())
}

/// Where the cache is by default, if the user has a home.
pub fn home_cache(invocation: &Invocation) -> Option<PathBuf> {
    let home = folder_in(invocation, "HOME").map(Path::to_owned);
    Some(home.or_else(std::env::home_dir)?.join(".cache/tenon"))
}

/// Where the cache is. Many containers have a home that cannot be written, or none, and there it is
/// a private folder among the temporary ones.
pub fn user_cache(invocation: &Invocation) -> Result<PathBuf> {
    if let Some(chosen) = folder_in(invocation, "XDG_CACHE_HOME") {
        return Ok(chosen.join("tenon"));
    }
    match home_cache(invocation).filter(|it| can_be_written(it)) {
        Some(folder) => Ok(folder),
        None => private_folder_in("/tmp".as_ref(), "tenon-cache"),
    }
}

/// Whether the folder can be written, or else made.
fn can_be_written(folder: &Path) -> bool {
    let mut answers = folder.ancestors().map(|it| access(it, Access::WRITE_OK));
    answers.find(|it| *it != Err(Errno::NOENT)) == Some(Ok(()))
}
