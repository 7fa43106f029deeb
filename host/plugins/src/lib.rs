//! The plugins of a repository: their pins, where they come from, and the tools for writing one.

mod authoring;
mod builtins;
mod cases;
mod catalog;
mod http;
mod install;
mod oci;
mod pins;
mod source;

use std::io::Write;

pub use authoring::{Kit, Language};
pub use builtins::{BuiltinGoal, Builtins, Bundled};
pub use cases::run_cases;
pub use catalog::{Catalog, Plugins, declared, plugin_cache};
pub use install::{Choices, Installer};
pub use pins::Pins;

/// Tells the user something that is not the command's output.
fn tell(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}
