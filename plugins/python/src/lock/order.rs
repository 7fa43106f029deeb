//! The input of the lockers of every format.

use tenon_sdk::python::Interpreter;

use super::choices::Choices;

/// What a lockfile is made from.
#[derive(Clone)]
pub struct Order {
    pub name: String,
    pub path: String,
    pub requirements: Vec<String>,
    /// Alternatives.
    pub pythons: Vec<String>,
    pub interpreter: Interpreter,
    pub choices: Choices,
    /// With `--sync`, the versions to keep.
    pub kept: Vec<String>,
    /// The text of the lockfile that is there now.
    pub old: Option<String>,
}
