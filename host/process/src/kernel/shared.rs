//! What a tracer's thread shares with the helper that started it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use parking_lot::Mutex;

use crate::observe::Recorder;

pub(crate) struct Trace {
    pub recorder: Mutex<Recorder>,
    /// Whether any process but the first has started another, or a thread.
    pub has_branched: AtomicBool,
}

impl Trace {
    pub fn new(recorder: Recorder) -> Arc<Self> {
        Arc::new(Self {
            recorder: Mutex::new(recorder),
            has_branched: AtomicBool::new(false),
        })
    }
}
