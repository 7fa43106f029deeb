//! The two `tracing` events that tell the user something which is more than a line of the log.

use std::error::Error;
use std::fmt::Display;

use crate::Diagnostic;

/// The event whose field `diagnostic` is a [`Diagnostic`] to show as a warning.
pub const WARNING: &str = "warning";

/// The event whose message is shown whatever the level of the log.
pub const NOTICE: &str = "notice";

pub fn warning(diagnostic: &Diagnostic) {
    tracing::warn!(name: WARNING, diagnostic = diagnostic as &dyn Error);
}

pub fn notice(line: impl Display) {
    tracing::warn!(name: NOTICE, message = %line);
}
