//! One command, from its options to its goals, and what outlives it.
//!
//! A [`Host`] lasts as long as the process. A [`Command`] loads the plugins and checks what was
//! asked, and a [`Run`] runs its goals once. Nothing here writes to a terminal: data goes to the
//! [`User`], and the rest is `tracing` spans and events.

mod claims;
mod command;
mod effects;
mod environment_files;
mod host;
mod options;
mod repeating;
mod run;
mod saved_graph;
mod saved_values;
mod used_results;
mod user;
mod write_lock;

pub use command::{Command, Loaded};
pub use effects::{GOAL_SPAN, PROGRESS};
pub use environment_files::{BOOTSTRAP_SCRIPT, complete_environment, has_undecided_script};
pub use host::Host;
pub use options::{LOOPS, SPEC_FILES, WATCHES, declared, store_folder, store_limit};
pub use repeating::{LOOP_INTERVAL, WAITING, repeats, repeats_after};
pub use run::Run;
pub use user::User;
