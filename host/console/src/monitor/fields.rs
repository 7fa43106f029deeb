//! Reads the fields of a span or an event.

use std::error::Error;
use std::fmt::Debug;

use tenon_diagnostic::Diagnostic;
use tracing::Event;
use tracing::field::{Field, Visit};
use tracing::span::Attributes;

/// Every field that the host's spans and events have. Those that one lacks are empty.
#[derive(Default)]
pub(super) struct Fields {
    pub message: String,
    pub description: String,
    pub kind: String,
    pub label: String,
    pub reasons: String,
    pub done: u64,
    pub total: u64,
    pub diagnostic: Option<Diagnostic>,
}

impl Fields {
    pub fn of_span(span: &Attributes<'_>) -> Self {
        let mut fields = Self::default();
        span.record(&mut fields);
        fields
    }

    pub fn of_event(event: &Event<'_>) -> Self {
        let mut fields = Self::default();
        event.record(&mut fields);
        fields
    }
}

impl Visit for Fields {
    fn record_str(&mut self, field: &Field, value: &str) {
        let text = match field.name() {
            "message" => &mut self.message,
            "description" => &mut self.description,
            "kind" => &mut self.kind,
            "label" => &mut self.label,
            "reasons" => &mut self.reasons,
            _ => return,
        };
        value.clone_into(text);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        match field.name() {
            "done" => self.done = value,
            "total" => self.total = value,
            _ => {}
        }
    }

    fn record_error(&mut self, _field: &Field, value: &(dyn Error + 'static)) {
        self.diagnostic = value.downcast_ref().cloned();
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}
