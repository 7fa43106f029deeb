//! What comes of evaluating the BUILD files of a directory.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tenon_diagnostic::Location;

use super::defaults::Defaults;
use crate::Fields;

/// A call of a target type, with the defaults that applied to it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Declaration {
    pub type_name: String,
    pub name: String,
    pub fields: Fields,
    /// `None` for a synthesized target.
    pub location: Option<Location>,
    pub field_locations: BTreeMap<String, Location>,
}

impl Declaration {
    pub fn locate(&self, field: Option<&str>) -> Option<Location> {
        field
            .and_then(|field| self.field_locations.get(field))
            .or(self.location.as_ref())
            .cloned()
    }
}

/// A call of a BUILD function that is recorded for its directory, such as a visibility rule.
#[derive(Clone, Serialize, Deserialize)]
pub struct Directive {
    pub function: String,
    pub args: Vec<Value>,
    pub kwargs: Map<String, Value>,
    pub directory: String,
    pub path: String,
    pub line: u32,
}

/// All that the BUILD files of one directory declare.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Evaluated {
    pub declarations: Vec<Declaration>,
    pub directives: Vec<Directive>,
    /// What applies here and below, if this directory calls `__defaults__`.
    pub defaults: Option<Arc<Defaults>>,
}
