//! Formats a diagnostic for people: its message, the source line with carets, and its hints.

use std::fmt::Write;

use crate::{Blame, Diagnostic, Location};

const MAX_EXCERPT_CHARS: usize = 240;

/// Whether a diagnostic is shown as an error or as a warning.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// Formats a diagnostic for people. `source` is the text of the file that it points at.
pub fn render(
    diagnostic: &Diagnostic,
    severity: Severity,
    source: Option<&str>,
    colors: bool,
) -> String {
    let label = |text: &str, code: u8| {
        if colors {
            format!("\x1b[1;{code}m{text}\x1b[0m")
        } else {
            text.to_owned()
        }
    };
    let heading = match (severity, diagnostic.blame) {
        (Severity::Warning, _) => label("warning", 33),
        (Severity::Error, Blame::Bug) => label("internal error", 31),
        (Severity::Error, _) => label("error", 31),
    };
    let mut out = format!("{heading}: {}\n", diagnostic.message.trim_end());
    if let Some(location) = &diagnostic.location {
        let _ = writeln!(out, "  --> {location}");
        out.extend(source.and_then(|source| excerpt(location, source)));
    }
    for context in &diagnostic.context {
        let _ = writeln!(out, "  {context}");
    }
    for hint in &diagnostic.hints {
        let _ = writeln!(out, "{}: {hint}", label("hint", 36));
    }
    out
}

fn excerpt(location: &Location, source: &str) -> Option<String> {
    let line = source
        .lines()
        .nth((location.line as usize).checked_sub(1)?)?;
    let line: String = line
        .chars()
        .take(MAX_EXCERPT_CHARS)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    let number = format!("{:>3}", location.line);
    let mut out = format!("{number} | {line}\n");
    let column = location.column as usize;
    let width = line.chars().count();
    if (1..=width + 1).contains(&column) {
        let carets = "^".repeat((location.length as usize).min(width + 1 - column).max(1));
        let _ = writeln!(
            out,
            "{} | {}{carets}",
            " ".repeat(number.len()),
            " ".repeat(column - 1)
        );
    }
    Some(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_the_line_with_carets_and_the_hint() {
        let source = "first\nnaïve(flavour=1)\n";
        let start = source.find("flavour").unwrap();
        let error = Diagnostic::input("no such field")
            .at(Location::of_span("a/BUILD", source, start..start + 7))
            .hint("remove it");
        assert_eq!(
            render(&error, Severity::Error, Some(source), false),
            "error: no such field\n  --> a/BUILD:2:7\n  2 | naïve(flavour=1)\n    |       ^^^^^^^\nhint: remove it\n"
        );
    }
}
