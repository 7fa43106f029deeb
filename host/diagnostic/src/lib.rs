//! Errors and warnings that name their cause and point at their source.

mod json;
pub mod log;
mod render;
mod suggest;
pub mod text;

use std::fmt;
use std::io;
use std::ops::Deref;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub use json::in_words_of_json;
pub use render::{Severity, render};
pub use suggest::nearest;

/// The result of anything in the host that can fail in a way that a user must be told.
pub type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// Whose fault a failure is, which decides how it is worded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Blame {
    Environment,
    Bug,
    #[default]
    #[serde(other)]
    Input,
}

/// A place in a file. Lines and columns count from 1, and 0 means unknown.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Location {
    pub path: String,
    pub line: u32,
    pub column: u32,
    pub length: u32,
}

impl Location {
    pub fn line(path: impl Into<String>, line: u32) -> Self {
        Self {
            path: path.into(),
            line,
            column: 0,
            length: 0,
        }
    }

    /// The place of a range of bytes in `source`, cut off at the end of its first line.
    pub fn of_span(path: impl Into<String>, source: &str, span: std::ops::Range<usize>) -> Self {
        let (before, rest) = source.split_at(source.floor_char_boundary(span.start));
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let marked = &rest[..rest.floor_char_boundary(span.len())];
        Self {
            path: path.into(),
            line: before.matches('\n').count() as u32 + 1,
            column: before[line_start..].chars().count() as u32 + 1,
            length: marked.lines().next().unwrap_or("").chars().count() as u32,
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.line, self.column) {
            (0, _) => write!(f, "{}", self.path),
            (line, 0) => write!(f, "{}:{line}", self.path),
            (line, column) => write!(f, "{}:{line}:{column}", self.path),
        }
    }
}

/// The parts of a [`Diagnostic`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Details {
    pub message: String,
    pub blame: Blame,
    pub location: Option<Location>,
    /// What was being done, innermost first.
    pub context: Vec<String>,
    pub hints: Vec<String>,
    /// A key that warnings share if one thing causes them all. It is never shown.
    pub cause: String,
}

/// An error or a warning. It is boxed so that a `Result` stays small.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Diagnostic(Box<Details>);

impl Diagnostic {
    fn new(blame: Blame, message: impl fmt::Display) -> Self {
        Self(Box::new(Details {
            message: message.to_string(),
            blame,
            ..Details::default()
        }))
    }

    /// A mistake in what the user wrote or asked for.
    pub fn input(message: impl fmt::Display) -> Self {
        Self::new(Blame::Input, message)
    }

    /// A failure of the disk, the network or the system.
    pub fn environment(message: impl fmt::Display) -> Self {
        Self::new(Blame::Environment, message)
    }

    /// A defect in Tenon or in a plugin.
    pub fn bug(message: impl fmt::Display) -> Self {
        Self::new(Blame::Bug, message)
    }

    /// Points at `location`, unless the diagnostic already points somewhere.
    pub fn at(mut self, location: impl Into<Option<Location>>) -> Self {
        self.0.location = self.0.location.or(location.into());
        self
    }

    /// Adds lines to the message.
    pub fn with_paragraph(mut self, text: &str) -> Self {
        self.0.message.extend(["\n", text]);
        self
    }

    /// Puts words before the message.
    pub fn prefixed(mut self, words: &str) -> Self {
        self.0.message.insert_str(0, &format!("{words}: "));
        self
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hints.push(hint.into());
        self
    }

    /// Has this warning shown as one with all others that have the same key.
    pub fn caused_by(mut self, key: impl Into<String>) -> Self {
        self.0.cause = key.into();
        self
    }

    /// Adds a hint with the candidate that `name` is probably a misspelling of, if there is one.
    pub fn suggest<S: AsRef<str>>(
        self,
        name: &str,
        candidates: impl IntoIterator<Item = S>,
    ) -> Self {
        match nearest(name, candidates) {
            Some(found) => self.hint(format!("did you mean `{}`?", found.as_ref())),
            None => self,
        }
    }

    pub fn context(mut self, context: impl Into<String>) -> Self {
        self.0.context.push(context.into());
        self
    }
}

impl Deref for Diagnostic {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl std::ops::DerefMut for Diagnostic {
    fn deref_mut(&mut self) -> &mut Details {
        &mut self.0
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.location {
            Some(location) => write!(f, "{location}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl std::error::Error for Diagnostic {}

/// An extension of I/O results that gives an error the path that `std` leaves out.
pub trait IoContext<T> {
    /// `action` completes "cannot ...", as in `"read"`.
    fn on(self, action: &str, path: impl AsRef<Path>) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn on(self, action: &str, path: impl AsRef<Path>) -> Result<T> {
        self.map_err(|error| {
            Diagnostic::environment(format!(
                "cannot {action} `{}`: {error}",
                path.as_ref().display()
            ))
        })
    }
}

/// Names as a message lists them: each in backticks, with commas between.
pub fn quoted_list<S: fmt::Display>(names: impl IntoIterator<Item = S>) -> String {
    names
        .into_iter()
        .map(|name| format!("`{name}`"))
        .collect::<Vec<_>>()
        .join(", ")
}

/// Text as one word of a shell, in quotes if it needs them.
pub fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-./:".contains(c);
    if !text.is_empty() && text.chars().all(is_plain) {
        return text.to_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
