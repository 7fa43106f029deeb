//! Counts where the results of a command's processes came from.

use std::collections::{BTreeMap, HashMap};

use tenon_store::Digest;

/// Where a result that was not in memory came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Ran,
    RanRemotely,
    Disk,
    RemoteCache,
}

/// The results that one command has used.
#[derive(Default)]
pub struct Tally {
    sources: BTreeMap<Source, u64>,
    /// Each action whose result was used, and whether it had to be looked for.
    actions: HashMap<Digest, bool>,
}

impl Tally {
    pub(crate) fn add(&mut self, action: Digest, source: Source) {
        self.actions.insert(action, true);
        *self.sources.entry(source).or_default() += 1;
    }

    /// Takes a note of the engine. A query that used a cached result notes its action, and that is
    /// repeated whenever the query is answered from memory.
    pub fn add_note(&mut self, note: &str) {
        if let Ok(action) = note.parse() {
            self.actions.entry(action).or_default();
        }
    }

    pub fn count(&self, source: Source) -> u64 {
        self.sources.get(&source).copied().unwrap_or(0)
    }

    /// The actions whose results came from memory.
    pub fn remembered(&self) -> impl Iterator<Item = Digest> {
        self.actions
            .iter()
            .filter(|(_, was_sought)| !**was_sought)
            .map(|(action, _)| *action)
    }
}
