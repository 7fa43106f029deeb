//! Fingerprints the files of the machine by their content, reading each version only once.

use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use parking_lot::Mutex;
use tenon_engine::Fingerprint;
use tenon_store::{HashFunction, Store};
use tenon_workspace::Stamp;

/// Equal for files with the same content, on any machine. `found` is the file's metadata. What
/// cannot be read stands for itself by that.
pub(crate) fn fingerprint(store: &Store, path: &Path, found: &Metadata) -> Fingerprint {
    static KNOWN: Mutex<BTreeMap<PathBuf, (Stamp, Fingerprint)>> = Mutex::new(BTreeMap::new());

    let stamp = Stamp::from(found);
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
        is_settled && Stamp::from(&file.metadata()?) == stamp,
    ))
}
