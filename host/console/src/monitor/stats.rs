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

/// The layer that counts the queries that are computed, by their session's label and by kind.
#[derive(Clone, Default)]
pub(super) struct Stats(Arc<Mutex<BTreeMap<String, Counts>>>);

type Counts = BTreeMap<String, u64>;

impl<S: Subscriber> Layer<S> for Stats {
    fn on_new_span(&self, span: &Attributes<'_>, _id: &Id, _context: Context<'_, S>) {
        if span.metadata().name() == QUERY_SPAN {
            let Fields { label, kind, .. } = Fields::of_span(span);
            let mut tables = self.0.lock();
            *tables.entry(label).or_default().entry(kind).or_default() += 1;
        }
    }
}

impl Stats {
    pub fn table(&self) -> String {
        let mut tables = self.0.lock();
        tables.entry(String::new()).or_default();

        let mut text = String::new();
        for (label, counts) in tables.iter() {
            text += format!("Queries computed {label}").trim_end();
            text += ":\n";
            for (kind, count) in counts {
                text += &format!("  {kind}: {count}\n");
            }
        }
        text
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
