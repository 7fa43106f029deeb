//! Tells the store of the results that runs took from memory, so that it collects others first.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tenon_store::{Digest, Lease, Store};

/// A command that is repeated within this time leaves its results about as fresh as they are.
const FRESH_FOR: Duration = Duration::from_secs(10);

/// What one run took from memory.
pub(crate) struct UsedResults {
    pub store: Arc<Store>,
    pub actions: HashSet<Digest>,
    pub lease: Option<Lease>,
}

/// Marking takes a call for each result, so it waits until the user has the answer.
#[derive(Default)]
pub(crate) struct Marker {
    pending: Mutex<Vec<UsedResults>>,
    last: Mutex<Option<Marked>>,
}

struct Marked {
    store: PathBuf,
    actions: HashSet<Digest>,
    at: Instant,
}

impl Marker {
    pub fn add(&self, used: UsedResults) {
        self.pending.lock().push(used);
    }

    /// Returns when all that was added is marked.
    pub fn catch_up(&self) {
        let mut last = self.last.lock();
        let pending = std::mem::take(&mut *self.pending.lock());
        for used in pending {
            let is_repeat = last.as_ref().is_some_and(|earlier| {
                earlier.store == used.store.root()
                    && earlier.actions == used.actions
                    && earlier.at.elapsed() < FRESH_FOR
            });
            if is_repeat {
                continue;
            }
            for action in &used.actions {
                used.store.mark_action_used(*action);
            }
            drop(used.lease);
            *last = Some(Marked {
                store: used.store.root().into(),
                actions: used.actions,
                at: Instant::now(),
            });
        }
    }
}
