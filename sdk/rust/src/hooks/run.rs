use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::hook;
use crate::targets::Address;

hook! {
    /// Runs a target for the goal `run`, and returns its exit code. The rule is an effect that
    /// starts an [`Attached`](crate::effects::Attached) process.
    pub Run = "core.run": RunRequest => i32, details ()
}

/// What to run.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct RunRequest {
    /// The target.
    pub target: Address,
    /// The user's arguments for the program.
    pub args: Vec<String>,
}
