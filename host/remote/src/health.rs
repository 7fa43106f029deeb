//! Whether one use of the cache, such as lookups, is worth trying at the moment.
//!
//! A refusal ends that use for the command. An outage suspends it, for longer each time, so that a
//! long command gets its cache back. Any other failure costs only its own result, unless many come
//! in a row.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tonic::Status;

use crate::status::{asked_wait, is_local, is_outage, is_refusal};

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const MOST_FAILURES_IN_A_ROW: u32 = 8;

#[derive(Default)]
pub(crate) struct Health(Mutex<State>);

#[derive(Default)]
struct State {
    is_refused: bool,
    paused_until: Option<Instant>,
    pauses: u32,
    failures_in_a_row: u32,
}

impl State {
    fn is_usable(&self) -> bool {
        !self.is_refused && self.paused_until.is_none_or(|end| end <= Instant::now())
    }
}

impl Health {
    pub fn is_usable(&self) -> bool {
        self.0.lock().is_usable()
    }

    pub fn note_success(&self) {
        self.0.lock().failures_in_a_row = 0;
    }

    /// Returns whether the failure concerns more than its own result.
    pub fn note_failure(&self, status: &Status) -> bool {
        if is_local(status) {
            return false;
        }
        let mut state = self.0.lock();
        state.is_refused |= is_refusal(status);
        // The calls that were under way together count as one.
        if !state.is_usable() {
            return true;
        }
        state.failures_in_a_row += 1;
        let asked = asked_wait(status);
        let is_frequent = state.failures_in_a_row >= MOST_FAILURES_IN_A_ROW;
        if !(is_outage(status) || asked.is_some() || is_frequent) {
            return false;
        }
        let pause = FIRST_PAUSE * 4u32.pow(state.pauses.min(4));
        state.paused_until = Some(Instant::now() + pause.max(asked.unwrap_or_default()));
        state.pauses += 1;
        true
    }
}
