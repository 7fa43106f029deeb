//! One process on its way to a result.

use std::sync::Arc;

use tenon_store::Store;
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
        self.history.record_start(&self.process);
        info_span!(PROCESS_SPAN, description = self.process.description)
    }
}
