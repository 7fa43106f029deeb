//! Looks at this machine outside the repository. Nothing watches it, so each command looks again.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, IoContext, Result, text};
use tenon_engine::{Context, Fingerprint, Query};

const MAX_READ_BYTES: u64 = 1 << 20;

/// What matches an absolute path with wildcards, sorted.
#[derive(Debug, Serialize, Deserialize)]
pub struct FindOnSystem(pub String);

#[derive(Clone, Serialize, Deserialize)]
pub struct Found {
    pub path: String,
    pub real_path: String,
    pub is_directory: bool,
    pub is_executable: bool,
    /// Changes when the file does. Empty for a directory.
    pub identity: String,
}

impl Query for FindOnSystem {
    type Value = Vec<Found>;
    const NAME: &str = "system-find";
    const AMBIENT: bool = true;

    async fn compute(&self, _cx: &Context) -> Result<Vec<Found>> {
        let pattern = absolute(&self.0)?;
        let mut found = vec![PathBuf::from("/")];
        for part in pattern.split('/').filter(|part| !part.is_empty()) {
            if !part.contains(['*', '?', '[']) {
                found.iter_mut().for_each(|path| path.push(part));
                continue;
            }
            let wanted = glob::Pattern::new(part).map_err(|error| {
                Diagnostic::input(format!("the pattern `{pattern}` is invalid: {}", error.msg))
            })?;
            // Only names are compared. The crate's own search would look at every link in `/usr/bin`.
            let entries = found.iter().flat_map(fs::read_dir).flatten().flatten();
            let matching = entries.filter(|entry| {
                entry.file_name().to_str().is_some_and(|name| wanted.matches(name))
            });
            found = matching.map(|entry| entry.path()).collect();
        }
        found.sort_unstable();
        Ok(found.iter().filter_map(|path| describe(path)).collect())
    }
}

fn describe(path: &Path) -> Option<Found> {
    let (metadata, real_path) = (fs::metadata(path).ok()?, path.canonicalize().ok()?);
    let stamp = (&real_path, metadata.len(), metadata.mtime(), metadata.mtime_nsec());
    Some(Found {
        path: path.to_str()?.to_owned(),
        real_path: real_path.to_str()?.to_owned(),
        is_directory: metadata.is_dir(),
        is_executable: metadata.is_file() && metadata.mode() & 0o111 != 0,
        identity: if metadata.is_dir() {
            String::new()
        } else {
            Fingerprint::of(&stamp).to_string()
        },
    })
}

/// The text of a small file at an absolute path, if there is one.
#[derive(Debug, Serialize, Deserialize)]
pub struct ReadFromSystem(pub String);

impl Query for ReadFromSystem {
    type Value = Option<String>;
    const NAME: &str = "system-read";
    const AMBIENT: bool = true;

    async fn compute(&self, _cx: &Context) -> Result<Option<String>> {
        let path = absolute(&self.0)?;
        match fs::metadata(path).ok().filter(fs::Metadata::is_file) {
            None => Ok(None),
            Some(found) if found.len() > MAX_READ_BYTES => {
                Err(Diagnostic::input(format!("`{path}` is larger than {MAX_READ_BYTES} bytes")))
            }
            Some(_) => text::decode(path, &fs::read(path).on("read", path)?).map(Some),
        }
    }
}

fn absolute(path: &str) -> Result<&str> {
    if path.starts_with('/') {
        Ok(path)
    } else {
        Err(Diagnostic::input(format!("`{path}` is not an absolute path")))
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct BuildRoot;

impl Query for BuildRoot {
    type Value = String;
    const NAME: &str = "build-root";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<String> {
        Ok(cx.service::<tenon_workspace::Workspace>().root().to_string_lossy().into_owned())
    }
}
