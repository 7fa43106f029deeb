//! Fingerprints the files of the machine by their content, reading each version only once.

use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tenon_engine::Fingerprint;
use tenon_store::{HashFunction, Store};

/// A file's clock advances in ticks, so a write soon after the last one may leave its times as
/// they were. These are bounds on a tick, with and without fractions of a second.
pub(crate) const FINE_TICK: Duration = Duration::from_millis(25);
const COARSE_TICK: Duration = Duration::from_secs(2);

/// Metadata that any change disturbs. It includes the change time, which no program can set.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    file: (u64, u64),
    size: u64,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl Stamp {
    pub fn of(found: &Metadata) -> Self {
        Self {
            file: (found.dev(), found.ino()),
            size: found.len(),
            modified: (found.mtime(), found.mtime_nsec()),
            changed: (found.ctime(), found.ctime_nsec()),
        }
    }

    /// Whether the last change was so long before `moment` that any later one shows.
    pub fn is_settled_at(&self, moment: SystemTime) -> bool {
        let (seconds, nanoseconds) = self.changed;
        let tick = if nanoseconds == 0 {
            COARSE_TICK
        } else {
            FINE_TICK
        };
        let changed = Duration::new(seconds.max(0) as u64, nanoseconds as u32);
        SystemTime::UNIX_EPOCH + changed + tick < moment
    }
}

/// Equal for files with the same content, on any machine. `found` is the file's metadata. What
/// cannot be read stands for itself by that.
pub(crate) fn fingerprint(store: &Store, path: &Path, found: &Metadata) -> Fingerprint {
    static KNOWN: Mutex<BTreeMap<PathBuf, (Stamp, Fingerprint)>> = Mutex::new(BTreeMap::new());

    let stamp = Stamp::of(found);
    // The kernel's own files have no size, and reading one may never end.
    if !found.is_file() || found.len() == 0 {
        return Fingerprint::of(&found.is_file());
    }
    if let Some((_, known)) = KNOWN
        .lock()
        .get(path)
        .filter(|(earlier, _)| *earlier == stamp)
    {
        return *known;
    }

    let key = store
        .hash_function()
        .digest(format!("content of {path:?} {stamp:?}").as_bytes());
    let saved = store
        .action_result(key)
        .and_then(|it| serde_json::from_slice(&it).ok());
    let content = match saved {
        Some(content) => content,
        None => match read(path, stamp) {
            Ok((content, true)) => {
                // A store that cannot be written only costs time.
                let _ =
                    store.put_action_result(key, &serde_json::to_vec(&content).unwrap_or_default());
                content
            }
            Ok((content, false)) => return content,
            Err(_) => return Fingerprint::of(&stamp),
        },
    };
    KNOWN.lock().insert(path.to_owned(), (stamp, content));
    content
}

/// Also says whether the stamp can vouch for what was read.
fn read(path: &Path, stamp: Stamp) -> io::Result<(Fingerprint, bool)> {
    let is_settled = stamp.is_settled_at(SystemTime::now());
    let file = File::open(path)?;
    let digest = HashFunction::Blake3.copy(&file, io::sink())?;
    Ok((
        Fingerprint::of(&digest),
        is_settled && Stamp::of(&file.metadata()?) == stamp,
    ))
}
