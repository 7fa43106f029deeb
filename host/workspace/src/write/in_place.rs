//! Remembers the outputs that were found as they should be, so that each is read only once.

use std::collections::HashMap;
use std::path::Path;

use parking_lot::Mutex;
use tenon_store::Entry;

use crate::Stamp;

#[derive(Default)]
pub(crate) struct InPlace(Mutex<HashMap<String, (Stamp, Entry)>>);

impl InPlace {
    /// Whether the path holds the entry. `compare` is asked unless it has said so of this very file.
    pub fn holds(
        &self,
        root: &Path,
        path: &str,
        entry: &Entry,
        compare: impl FnOnce() -> bool,
    ) -> bool {
        let Ok(found) = root.join(path).symlink_metadata() else {
            return false;
        };
        let is_known = |known: &(Stamp, Entry)| known.0 == Stamp::from(&found) && known.1 == *entry;
        if self.0.lock().get(path).is_some_and(is_known) {
            return true;
        }
        let settled = Stamp::settled(&found);
        let holds = compare();
        if let Some(stamp) = settled.filter(|_| holds) {
            self.0.lock().insert(path.into(), (stamp, entry.clone()));
        }
        holds
    }
}
