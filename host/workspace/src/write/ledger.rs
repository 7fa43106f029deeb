//! Remembers the outputs that Tenon wrote among the user's files, so that it can replace them.

use std::collections::BTreeMap;

use cap_std::fs::{Metadata, MetadataExt};
use tenon_diagnostic::{Diagnostic, Result};

use crate::StateFolder;

/// The number is the version of the format. Without the file, nothing counts as Tenon's.
const FILE: &str = "outputs-1";

/// The size and the modification time, which an edit changes and a copy of the checkout may keep.
type Mark = (u64, i64, i64);

fn mark(found: &Metadata) -> Mark {
    (found.len(), found.mtime(), found.mtime_nsec())
}

pub(super) struct Ledger(BTreeMap<String, Mark>);

impl Ledger {
    pub fn load(state: &StateFolder) -> Self {
        let bytes = std::fs::read(state.path(FILE)).unwrap_or_default();
        Self(rmp_serde::from_slice(&bytes).unwrap_or_default())
    }

    /// Whether Tenon wrote this file, and nobody has edited it since.
    pub fn has(&self, path: &str, found: &Metadata) -> bool {
        self.0.get(path) == Some(&mark(found))
    }

    /// Saves it with the files that were just written, and without those that are gone.
    pub fn save(
        &self,
        state: &StateFolder,
        written: &[String],
        look_at: impl Fn(&str) -> Option<Metadata>,
    ) -> Result<()> {
        let mut marks = self.0.clone();
        marks.retain(|path, _| look_at(path).is_some());
        marks.extend(
            written
                .iter()
                .filter_map(|path| Some((path.clone(), mark(&look_at(path)?)))),
        );
        state.replace(FILE, &rmp_serde::to_vec(&marks).map_err(Diagnostic::bug)?)
    }
}
