//! Gathers the warnings that have one cause, so that each cause is shown once.

use std::collections::{BTreeMap, BTreeSet};

use tenon_diagnostic::{Diagnostic, Location};

/// How many places are named, beside that of the warning that is shown.
const MAX_OTHER_PLACES: usize = 3;

/// The place and the message of a warning. Results arrive in any order, so this decides the first.
type Occurrence = (Option<Location>, String);

/// The warnings of a command, by cause.
#[derive(Default)]
pub(crate) struct Warnings {
    waiting: BTreeMap<String, BTreeMap<Occurrence, Diagnostic>>,
    shown: BTreeSet<String>,
}

impl Warnings {
    /// Notes that a warning is being shown by itself. Returns false if its like has been.
    pub fn is_new(&mut self, warning: &Diagnostic) -> bool {
        self.shown.insert(warning.message.clone())
    }

    /// Holds a warning back. Without a cause, it goes with those that have the same message.
    pub fn hold(&mut self, warning: &Diagnostic) {
        let cause = match warning.cause.as_str() {
            "" => &warning.message,
            _ => &warning.cause,
        };
        if !self.shown.contains(cause) {
            let occurrence = (warning.location.clone(), warning.message.clone());
            let alike = self.waiting.entry(cause.clone()).or_default();
            alike.insert(occurrence, warning.clone());
        }
    }

    /// Takes those that were held back: the first of each cause, which counts the others.
    pub fn take_merged(&mut self) -> Vec<Diagnostic> {
        let waiting = std::mem::take(&mut self.waiting);
        self.shown.extend(waiting.keys().cloned());
        let mut merged = Vec::from_iter(waiting.into_values().filter_map(merge));
        merged.sort_by(|a, b| a.location.cmp(&b.location));
        merged
    }

    /// Takes every warning that was held back.
    pub fn take_each(&mut self) -> Vec<Diagnostic> {
        let waiting = std::mem::take(&mut self.waiting);
        self.shown.extend(waiting.keys().cloned());
        let each = waiting.into_values().flat_map(BTreeMap::into_values);
        each.collect()
    }
}

fn merge(mut alike: BTreeMap<Occurrence, Diagnostic>) -> Option<Diagnostic> {
    let count = alike.len();
    let (_, first) = alike.pop_first()?;
    if alike.is_empty() {
        return Some(first);
    }

    let elsewhere = alike.keys().filter(|(place, _)| *place != first.location);
    let mut places = Vec::from_iter(elsewhere.filter_map(|(place, _)| place.as_ref()));
    places.dedup();
    let named = places
        .iter()
        .take(MAX_OTHER_PLACES)
        .map(ToString::to_string);
    let named = Vec::from_iter(named).join(", ");
    let others = match places.len().saturating_sub(MAX_OTHER_PLACES) {
        _ if places.is_empty() => String::new(),
        0 => format!(", also at {named}"),
        more => format!(", also at {named} and {more} more"),
    };
    Some(first.context(format!(
        "{count} times in all{others} (`--level=debug` shows each)"
    )))
}
