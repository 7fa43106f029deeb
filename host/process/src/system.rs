//! Looks at this machine outside the repository. Nothing watches it, so each command looks again.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use glob::Pattern;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, IoContext, Result, text};
use tenon_engine::{Context, Fingerprint, Query};
use tenon_store::Store;

use crate::contents;
use crate::links::Links;

const MAX_READ_BYTES: u64 = 1 << 20;

/// A change this soon after the last may leave the times of a folder as they were.
const CLOCK_TICK_SECONDS: i64 = 2;

/// What matches an absolute path with wildcards, sorted.
#[derive(Debug, Serialize, Deserialize)]
pub struct FindOnSystem(pub String);

/// A file or folder of the machine.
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

    async fn compute(&self, cx: &Context) -> Result<Vec<Found>> {
        let pattern = absolute(&self.0)?;
        let mut found = vec![PathBuf::from("/")];
        for part in pattern.split('/').filter(|part| !part.is_empty()) {
            if !part.contains(['*', '?', '[']) {
                found.iter_mut().for_each(|path| path.push(part));
                continue;
            }
            let wanted = Pattern::new(part).map_err(|error| {
                Diagnostic::input(format!("the pattern `{pattern}` is invalid: {}", error.msg))
            })?;
            found = found
                .iter()
                .flat_map(|folder| matching_entries(folder, &wanted))
                .collect();
        }
        found.sort_unstable();
        let store = cx.service::<Store>();
        let mut links = Links::default();
        Ok(found
            .iter()
            .filter_map(|path| describe(store, path, &mut links))
            .collect())
    }
}

/// Listing a folder such as `/usr/bin` for each command would be slow, so the matches are kept
/// while its change time stands.
fn matching_entries(folder: &Path, wanted: &Pattern) -> Vec<PathBuf> {
    type Stamp = (u64, u64, i64, i64);
    type Listed = BTreeMap<(PathBuf, Pattern), (Stamp, Vec<PathBuf>)>;
    static LISTED: Mutex<Listed> = Mutex::new(BTreeMap::new());

    let Ok(about) = fs::metadata(folder) else {
        return Vec::new();
    };
    let key = (folder.to_owned(), wanted.clone());
    let stamp = (about.dev(), about.ino(), about.ctime(), about.ctime_nsec());
    if let Some((_, matches)) = LISTED
        .lock()
        .get(&key)
        .filter(|(earlier, _)| *earlier == stamp)
    {
        return matches.clone();
    }
    let now = SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |now| now.as_secs() as i64);
    let matches: Vec<_> = (fs::read_dir(folder).into_iter().flatten().flatten())
        .filter(|entry| {
            entry
                .file_name()
                .to_str()
                .is_some_and(|name| wanted.matches(name))
        })
        .map(|entry| entry.path())
        .collect();
    // The kernel's own folders have no size, and change without a trace.
    if now - about.ctime() > CLOCK_TICK_SECONDS && about.len() > 0 {
        LISTED.lock().insert(key, (stamp, matches.clone()));
    }
    matches
}

fn describe(store: &Store, path: &Path, links: &mut Links) -> Option<Found> {
    let destination = links.follow(path)?;
    let real_path = destination.real_path?;
    let metadata = destination.metadata;
    Some(Found {
        path: path.to_str()?.to_owned(),
        real_path: real_path.to_str()?.to_owned(),
        is_directory: metadata.is_dir(),
        is_executable: metadata.is_file() && metadata.mode() & 0o111 != 0,
        identity: if metadata.is_dir() {
            String::new()
        } else {
            let content = contents::fingerprint(store, &real_path, &metadata);
            Fingerprint::of(&(&real_path, content)).to_string()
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
            Some(found) if found.len() > MAX_READ_BYTES => Err(Diagnostic::input(format!(
                "`{path}` is larger than {MAX_READ_BYTES} bytes"
            ))),
            Some(_) => text::decode(path, &fs::read(path).on("read", path)?).map(Some),
        }
    }
}

fn absolute(path: &str) -> Result<&str> {
    if path.starts_with('/') {
        Ok(path)
    } else {
        Err(Diagnostic::input(format!(
            "`{path}` is not an absolute path"
        )))
    }
}

/// The absolute path of the build root.
#[derive(Debug, Serialize, Deserialize)]
pub struct BuildRoot;

impl Query for BuildRoot {
    type Value = String;
    const NAME: &str = "build-root";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<String> {
        Ok(cx
            .service::<tenon_workspace::Workspace>()
            .root()
            .to_string_lossy()
            .into_owned())
    }
}
