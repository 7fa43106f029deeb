//! The counts of `--stats-log`, and the line that sums a run up.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tenon_engine::QUERY_SPAN;
use tenon_process::{Source, Tally};
use tracing::Subscriber;
use tracing::span::{Attributes, Id};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;

use super::fields::Fields;

/// The layer that counts the queries that are computed, by kind.
#[derive(Clone, Default)]
pub(super) struct Stats(Arc<Mutex<BTreeMap<String, u64>>>);

impl<S: Subscriber> Layer<S> for Stats {
    fn on_new_span(&self, span: &Attributes<'_>, _id: &Id, _context: Context<'_, S>) {
        if span.metadata().name() == QUERY_SPAN {
            *self.0.lock().entry(Fields::of_span(span).kind).or_default() += 1;
        }
    }
}

impl Stats {
    pub fn table(&self) -> String {
        let counts = self.0.lock();
        let rows = counts
            .iter()
            .map(|(kind, count)| format!("  {kind}: {count}\n"));
        format!("Queries computed:\n{}", rows.collect::<String>())
    }
}

pub(super) fn summary(tally: &Tally, has_remote: bool) -> String {
    let mut line = format!(
        "Processes: {} run, {} from memory, {} from disk",
        tally.count(Source::Ran),
        tally.remembered().count(),
        tally.count(Source::Disk)
    );
    if has_remote {
        line += &format!(
            ", {} from the remote cache, {} run remotely",
            tally.count(Source::RemoteCache),
            tally.count(Source::RanRemotely)
        );
    }
    line + "."
}
