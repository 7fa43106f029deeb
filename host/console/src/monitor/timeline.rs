//! `--trace`: a timeline in the Trace Event format, which Perfetto opens.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use serde_json::json;
use tenon_engine::QUERY_SPAN;
use tenon_process::PROCESS_SPAN;
use tenon_runtime::CALL_SPAN;
use tracing::Subscriber;
use tracing::span::{Attributes, Id};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;

use super::fields::Fields;

/// The spans that are shown, each with the heading of its rows.
const GROUPS: [(&str, &str); 3] = [
    (PROCESS_SPAN, "processes"),
    (QUERY_SPAN, "queries"),
    (CALL_SPAN, "plugin calls"),
];

struct Slice {
    group: usize,
    category: String,
    name: String,
    /// In microseconds since the run began.
    start: u64,
    end: u64,
}

#[derive(Default)]
struct Slices {
    open: HashMap<Id, Slice>,
    closed: Vec<Slice>,
}

/// The layer that notes when each span opens and closes.
#[derive(Clone)]
pub(super) struct Timeline {
    started: Instant,
    slices: Arc<Mutex<Slices>>,
}

impl<S: Subscriber> Layer<S> for Timeline {
    fn on_new_span(&self, span: &Attributes<'_>, id: &Id, _context: Context<'_, S>) {
        let name = span.metadata().name();
        let Some(group) = GROUPS.iter().position(|(shown, _)| *shown == name) else {
            return;
        };
        let Fields {
            kind, description, ..
        } = Fields::of_span(span);
        let slice = Slice {
            group,
            category: if kind.is_empty() { name.into() } else { kind },
            name: description,
            start: self.now(),
            end: 0,
        };
        self.slices.lock().open.insert(id.clone(), slice);
    }

    fn on_close(&self, id: Id, _context: Context<'_, S>) {
        let mut slices = self.slices.lock();
        if let Some(slice) = slices.open.remove(&id) {
            slices.closed.push(Slice {
                end: self.now(),
                ..slice
            });
        }
    }
}

impl Timeline {
    pub fn new() -> Self {
        Self {
            started: Instant::now(),
            slices: Arc::default(),
        }
    }

    fn now(&self) -> u64 {
        self.started.elapsed().as_micros() as u64
    }

    pub fn to_json(&self) -> String {
        let mut events = Vec::new();
        for (number, (_, heading)) in (1..).zip(GROUPS) {
            events.push(json!({"ph": "M", "name": "process_name", "pid": number, "args": {"name": heading}}));
        }

        let slices = &mut self.slices.lock().closed;
        slices.sort_by_key(|slice| slice.start);
        // Slices in one row may not overlap, so each takes the first row that is free.
        let mut busy_until = GROUPS.map(|_| Vec::new());
        for slice in slices {
            let rows = &mut busy_until[slice.group];
            let row = rows
                .iter()
                .position(|until| *until <= slice.start)
                .unwrap_or(rows.len());
            rows.resize(rows.len().max(row + 1), 0);
            rows[row] = slice.end;
            events.push(json!({
                "ph": "X",
                "cat": slice.category,
                "name": slice.name,
                "ts": slice.start,
                "dur": slice.end - slice.start,
                "pid": slice.group + 1,
                "tid": row + 1,
            }));
        }
        json!({"traceEvents": events}).to_string()
    }
}
