//! `--trace`: a timeline in the Trace Event format, which Perfetto opens.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use serde_json::json;
use tenon_diagnostic::{IoContext, Result};

const PROCESS: &str = "process";

struct Span {
    kind: &'static str,
    name: String,
    start: u128,
    end: u128,
}

pub struct Trace {
    started: Instant,
    spans: Mutex<Vec<Span>>,
}

pub struct OpenSpan(Arc<Trace>, String, Instant);

impl Drop for OpenSpan {
    fn drop(&mut self) {
        self.0.add(PROCESS, std::mem::take(&mut self.1), self.2);
    }
}

impl Trace {
    pub fn new() -> Self {
        Self {
            started: Instant::now(),
            spans: Mutex::default(),
        }
    }

    /// Adds a span that ends now.
    pub fn add(&self, kind: &'static str, name: String, started: Instant) {
        let (start, end) = (
            started.saturating_duration_since(self.started).as_micros(),
            self.started.elapsed().as_micros(),
        );
        self.spans.lock().push(Span {
            kind,
            name,
            start,
            end,
        });
    }

    pub fn until_dropped(self: &Arc<Self>, process: &str) -> OpenSpan {
        OpenSpan(self.clone(), process.to_owned(), Instant::now())
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        let mut spans = std::mem::take(&mut *self.spans.lock());
        spans.sort_by_key(|span| span.start);
        let group = |id, name| {
            json!({
                "ph": "M",
                "name": "process_name",
                "pid": id,
                "args": {"name": name},
            })
        };
        let mut events = vec![group(1, "processes"), group(2, "queries")];
        // Spans in one row may not overlap, so each takes the first row that is free.
        let mut busy_until = [Vec::new(), Vec::new()];
        for Span {
            kind,
            name,
            start,
            end,
        } in spans
        {
            let group = usize::from(kind != PROCESS);
            let rows = &mut busy_until[group];
            let row = rows
                .iter()
                .position(|until| *until <= start)
                .unwrap_or(rows.len());
            rows.resize(rows.len().max(row + 1), 0);
            rows[row] = end;
            events.push(json!({
                "ph": "X",
                "cat": kind,
                "name": name,
                "ts": start as u64,
                "dur": (end - start) as u64,
                "pid": group + 1,
                "tid": row + 1,
            }));
        }
        std::fs::write(path, json!({"traceEvents": events}).to_string()).on("write the trace", path)
    }
}
