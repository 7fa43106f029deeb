use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::hook;
use crate::process::Process;
use crate::targets::Address;

hook! {
    /// Runs a target for the goal `run`, and returns its exit code. The rule is an effect that
    /// starts an [`Attached`](crate::effects::Attached) process.
    pub Run = "core.run": RunRequest => i32, details ()
}

/// The trait of a target that `run` finds by its name alone, wherever it is declared.
pub const NAMED_PROGRAM: &str = "core.named_program";

/// What to run.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct RunRequest {
    /// The target.
    pub target: Address,
    /// The user's arguments for the program.
    pub args: Vec<String>,
    /// Whether the caller only ends with the exit code, so that the program may be one that
    /// [`replaces`](crate::effects::Attached::replaces) Tenon.
    pub is_last: bool,
}

hook! {
    /// Says how to start a target inside a sandbox, for the commands that use it as a tool. The
    /// process's own paths start with [`SANDBOX`](crate::process::SANDBOX).
    pub Runnable = "core.runnable": Address => Process, details ()
}

hook! {
    /// An effect that opens a shell in which the targets can be imported, for `repl`.
    pub Repl = "core.repl": ReplRequest => i32, details ReplInfo
}

/// What a shell says about itself.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct ReplInfo {
    /// For `--repl-shell`.
    pub name: String,
}

/// What to open a shell with.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ReplRequest {
    /// There may be none.
    pub targets: Vec<Address>,
    /// The user's arguments for the shell.
    pub args: Vec<String>,
    /// Whether `--loop` restarts it when an input changes.
    pub restartable: bool,
    /// Whether the caller only ends with the exit code, so that the program may be one that
    /// [`replaces`](crate::effects::Attached::replaces) Tenon.
    pub is_last: bool,
}
