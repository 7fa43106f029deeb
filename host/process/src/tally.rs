//! Counts where the results of a command's processes came from.

use std::collections::{BTreeMap, HashMap, HashSet};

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
    /// The actions that hold the lists through which those are found.
    indexes: HashSet<Digest>,
}

impl Tally {
    pub(crate) fn add(&mut self, action: Digest, source: Source) {
        self.actions.insert(action, true);
        *self.sources.entry(source).or_default() += 1;
    }

    pub(crate) fn note(action: Digest, index: Option<Digest>) -> String {
        index.map_or(action.to_string(), |index| format!("{action} {index}"))
    }

    /// Takes a note of the engine. A query that used a cached result notes its action, and that is
    /// repeated whenever the query is answered from memory.
    pub fn add_note(&mut self, note: &str) {
        let mut actions = note
            .split(' ')
            .map_while(|word| word.parse::<Digest>().ok());
        if let Some(action) = actions.next() {
            self.actions.entry(action).or_default();
        }
        self.indexes.extend(actions);
    }

    pub fn count(&self, source: Source) -> u64 {
        self.sources.get(&source).copied().unwrap_or(0)
    }

    /// The actions that were used without being read, and so must be marked as used.
    pub fn unread(&self) -> impl Iterator<Item = Digest> {
        self.remembered().chain(self.indexes.iter().copied())
    }

    /// The actions whose results came from memory.
    pub fn remembered(&self) -> impl Iterator<Item = Digest> {
        self.actions
            .iter()
            .filter(|(_, was_sought)| !**was_sought)
            .map(|(action, _)| *action)
    }
}
