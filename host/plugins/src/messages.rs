//! What the subcommands tell the user besides their output.

use std::fmt::Display;
use std::io::Write;

use tenon_diagnostic::{Diagnostic, Severity, render};

pub(crate) fn tell(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

pub(crate) fn warn(warning: &Diagnostic) {
    tell(render(warning, Severity::Warning, None, false).trim_end());
}

pub(crate) fn report_error(error: &Diagnostic) {
    tell(render(error, Severity::Error, None, false).trim_end());
}

/// A stranger wrote this text, so it must not be able to move the cursor over a request.
pub(crate) fn harmless(text: &str) -> String {
    text.replace(char::is_control, " ")
}
