//! The layer that writes events to standard error.

use tenon_diagnostic::log::{NOTICE, WARNING};
use tenon_process::{EXPLANATION, Reason};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;

use super::fields::Fields;
use crate::Console;
use crate::explain::explanation;

pub(super) struct Log(pub Console);

impl<S: Subscriber> Layer<S> for Log {
    fn on_event(&self, event: &Event<'_>, _context: Context<'_, S>) {
        let Self(console) = self;
        let about = event.metadata();
        let fields = Fields::of_event(event);
        match about.name() {
            WARNING => fields.diagnostic.iter().for_each(|it| console.gather(it)),
            NOTICE => console.report(fields.message + "\n"),
            EXPLANATION => {
                let reasons: Vec<Reason> =
                    serde_json::from_str(&fields.reasons).unwrap_or_default();
                console.report(explanation(&fields.description, &reasons));
            }
            _ if fields.message.is_empty() => {}
            _ if *about.level() <= Level::INFO => console.info(fields.message),
            _ => console.debug(fields.message),
        }
    }
}
