//! The input of the lockers of every format.

use tenon_sdk::python::Interpreter;

/// What a lockfile is made from.
#[derive(Clone)]
pub struct Order {
    pub name: String,
    pub path: String,
    pub requirements: Vec<String>,
    /// Alternatives.
    pub pythons: Vec<String>,
    pub interpreter: Interpreter,
    pub constraints: Vec<String>,
    pub no_binary: Vec<String>,
    pub only_binary: Vec<String>,
    pub excludes: Vec<String>,
    pub overrides: Vec<String>,
    /// With `--sync`, the versions to keep.
    pub kept: Vec<String>,
    /// The text of the lockfile that is there now.
    pub old: Option<String>,
}
