//! The host's side of `wit/`, with a file for each of its files.

mod effects;
mod files;
mod plugin;
mod processes;
pub(crate) mod sources;
mod targets;

use serde::Serialize;
use tenon_diagnostic::{Diagnostic, Result};

use crate::bindings::tenon::plugin::tasks::Reply;
use crate::bindings::tenon::plugin::{manifest, types};
use crate::guest::Guest;

/// The number of a task, or a trap.
type Started = wasmtime::Result<u32>;

fn value(value: &impl Serialize) -> Result<Reply> {
    serde_json::to_string(value)
        .map(Reply::Value)
        .map_err(Diagnostic::bug)
}

impl types::Host for Guest {}
impl manifest::Host for Guest {}
