//! The input of the lockers of every format.

use tenon_sdk::python::Interpreter;

use super::choices::Choices;
use crate::requirements::origins::Origins;
use crate::runtime::indexes::{Search, Strategy};

/// What a lockfile is made from.
#[derive(Clone)]
pub struct Order {
    pub name: String,
    pub path: String,
    pub requirements: Vec<String>,
    /// Alternatives.
    pub pythons: Vec<String>,
    pub interpreter: Interpreter,
    /// What the options give, which Pants compares with a lockfile's metadata.
    pub recorded: Choices,
    /// What the files of the requirements say.
    pub origins: Origins,
    /// Both together.
    pub choices: Choices,
    /// With `--sync`, the versions to keep.
    pub kept: Vec<String>,
    /// The text of the lockfile that is there now.
    pub old: Option<String>,
}

impl Order {
    /// `reserved` names the indexes that projects are tied to.
    pub async fn search<'a>(&'a self, reserved: &'a [String]) -> Search<'a> {
        Search {
            strategy: Strategy::configured().await,
            reserved,
            origins: &self.origins,
            is_pinned: false,
        }
    }
}
