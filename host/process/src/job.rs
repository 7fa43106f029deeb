//! One process on its way to a result.

use std::sync::Arc;

use tenon_store::{Digest, Store};
use tracing::{Span, info_span};

use crate::history::History;
use crate::{Process, Settings};

/// The span that is open while a process runs, here or on a worker. Its field is `description`.
pub const PROCESS_SPAN: &str = "process";

/// A process, with the store and the settings of the command that wants it.
pub struct Job {
    pub process: Process,
    pub store: Arc<Store>,
    pub settings: Arc<Settings>,
    pub(crate) history: Arc<History>,
}

impl Job {
    /// Announces that it really runs, until the span is dropped.
    pub fn start(&self) -> Span {
        self.start_with(None)
    }

    /// The same, for a process that is given this snapshot of its view.
    pub(crate) fn start_with(&self, view: Option<Digest>) -> Span {
        self.history.record_start(&self.process, view);
        info_span!(PROCESS_SPAN, description = self.process.description)
    }
}
