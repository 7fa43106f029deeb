use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::executor::{Task, to_json};
use crate::host::diagnostics;

/// The result of a rule, or of a call to the host.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An error or a warning for the user. Say what is wrong, where, and what to do about it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Error(Box<Details>);

/// An error or a warning.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Details {
    /// What is wrong.
    message: String,
    /// `environment`, `bug`, or else the user's `input`.
    blame: String,
    /// What to do about it.
    hints: Vec<String>,
    /// What was being done, innermost first.
    context: Vec<String>,
    /// A key that is never shown. The warnings that share it are shown as one, with a count and
    /// the first few places. By default it is the message, less the address in `target`.
    cause: String,
    location: Option<Location>,
    /// The address of a target, which the host finds in its BUILD file.
    #[schemars(skip_serializing_if = "Option::is_none")]
    target: Option<String>,
    /// A field of that target.
    #[schemars(skip_serializing_if = "Option::is_none")]
    field: Option<String>,
    /// An option, as `scope.name`. The host finds where it was set.
    #[schemars(skip_serializing_if = "Option::is_none")]
    option: Option<String>,
}

/// A place in a file. Lines and columns count from 1, and 0 means unknown.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Location {
    path: String,
    line: u32,
    column: u32,
    /// In characters.
    length: u32,
}

impl Error {
    fn blaming(blame: &str, message: impl fmt::Display) -> Self {
        Self(Box::new(Details {
            message: message.to_string(),
            blame: blame.into(),
            ..Details::default()
        }))
    }

    /// A mistake in what the user wrote or asked for.
    pub fn new(message: impl fmt::Display) -> Self {
        Self::blaming("input", message)
    }

    /// A failure of the machine, the network or a tool.
    pub fn environment(message: impl fmt::Display) -> Self {
        Self::blaming("environment", message)
    }

    /// A defect in a plugin.
    pub fn bug(message: impl fmt::Display) -> Self {
        Self::blaming("bug", message)
    }

    /// Adds a line that says what to do.
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hints.push(hint.into());
        self
    }

    /// Adds a line that says what was being done, such as "while testing src/app".
    pub fn context(mut self, context: impl Into<String>) -> Self {
        self.0.context.push(context.into());
        self
    }

    /// Points at a line of a file, counted from 1, which the host then shows. 0 is the whole file.
    pub fn at(mut self, path: &str, line: u32) -> Self {
        self.0.location.get_or_insert_with(|| Location {
            path: path.into(),
            line,
            ..Location::default()
        });
        self
    }

    /// Points at a target in its BUILD file.
    pub fn at_target(mut self, address: &str) -> Self {
        self.0.target.get_or_insert_with(|| address.into());
        self
    }

    /// Points at a field of a target, or at the target if the field is not written.
    pub fn at_field(mut self, address: &str, field: &str) -> Self {
        self.0.field.get_or_insert_with(|| field.into());
        self.at_target(address)
    }

    /// Points at wherever an option, given as `scope.name`, was set.
    pub fn at_option(mut self, option: &str) -> Self {
        self.0.option.get_or_insert_with(|| option.into());
        self
    }

    /// Has this warning shown as one with all others that have the same key, such as the name of
    /// the module that they miss. Warnings that differ only in their place, or in the address of
    /// the target that they point at, need none.
    pub fn caused_by(mut self, key: impl Into<String>) -> Self {
        self.0.cause = key.into();
        self
    }

    /// What is wrong, without the hints.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Shows this as a warning, now and whenever the running rule's result is used again.
    pub async fn warn(self) -> Result<()> {
        Task::new(diagnostics::warn(&to_json(&self))).value().await
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl std::error::Error for Error {}

/// Logs a line that `--level=debug` shows, when the rule really runs.
pub fn debug(message: impl fmt::Display) {
    diagnostics::log("debug", &message.to_string());
}

/// Logs a line for the user, when the rule really runs.
pub fn info(message: impl fmt::Display) {
    diagnostics::log("info", &message.to_string());
}
