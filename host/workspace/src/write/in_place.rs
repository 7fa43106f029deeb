//! Remembers the outputs that were found as they should be, so that each is read only once.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tenon_store::Entry;

use super::WriteRequest;
use crate::Stamp;

#[derive(Default)]
pub(crate) struct InPlace {
    files: Mutex<HashMap<String, (Stamp, Entry)>>,
    /// The last request that left nothing to write.
    met: Mutex<Option<Arc<Met>>>,
}

/// A request, and its files as they were when all of them were in place.
struct Met {
    request: WriteRequest,
    files: Vec<(PathBuf, Stamp)>,
}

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
        if self.files.lock().get(path).is_some_and(is_known) {
            return true;
        }
        let settled = Stamp::settled(&found);
        let holds = compare();
        if let Some(stamp) = settled.filter(|_| holds) {
            self.files
                .lock()
                .insert(path.into(), (stamp, entry.clone()));
        }
        holds
    }

    /// Remembers a request that passed the writer's checks, if each of its entries is known to be in
    /// place.
    pub fn note(&self, root: &Path, request: &WriteRequest, entries: &[(String, Entry)]) {
        let known = self.files.lock();
        let stamped = |(path, entry): &(String, Entry)| {
            let (stamp, _) = known.get(path).filter(|(_, held)| held == entry)?;
            Some((root.join(path), *stamp))
        };
        if let Some(files) = entries.iter().map(stamped).collect() {
            let request = request.clone();
            *self.met.lock() = Some(Arc::new(Met { request, files }));
        }
    }

    /// Whether it is the request that was noted, and none of its files has been touched since.
    pub fn meets(&self, request: &WriteRequest) -> bool {
        let is_untouched = |(path, stamp): &(PathBuf, Stamp)| {
            let found = path.symlink_metadata();
            found.is_ok_and(|it| Stamp::from(&it) == *stamp)
        };
        let met = self.met.lock().clone();
        met.is_some_and(|it| it.request == *request && it.files.iter().all(is_untouched))
    }
}
