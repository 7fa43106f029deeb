//! The layer that keeps the board up to date.

use tenon_process::PROCESS_SPAN;
use tenon_session::{GOAL_SPAN, PROGRESS};
use tracing::span::{Attributes, Id};
use tracing::{Event, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;

use super::fields::Fields;
use crate::board::Board;

pub(super) struct Progress(pub Board);

impl<S: Subscriber> Layer<S> for Progress {
    fn on_new_span(&self, span: &Attributes<'_>, id: &Id, _context: Context<'_, S>) {
        let description = || Fields::of_span(span).description;
        match span.metadata().name() {
            GOAL_SPAN => self.0.start_goal(id.into_u64(), description()),
            PROCESS_SPAN => self.0.start_job(id.into_u64(), &description()),
            _ => {}
        }
    }

    fn on_close(&self, id: Id, _context: Context<'_, S>) {
        self.0.finish(id.into_u64());
    }

    fn on_event(&self, event: &Event<'_>, _context: Context<'_, S>) {
        if event.metadata().name() == PROGRESS {
            let Fields { done, total, .. } = Fields::of_event(event);
            self.0.set_counts(done, total);
        }
    }
}
