//! The plugins of a repository: their pins, where they come from, and the tools for writing one.

mod authoring;
mod builtins;
mod cases;
mod catalog;
mod downloads;
mod http;
mod installer;
mod interpreters;
mod logins;
mod messages;
mod oci;
mod packed;
mod pin;
mod pins;
mod plugins;
mod source;

use tenon_options::Scope;

pub use authoring::{Kit, Language};
pub use builtins::{BuiltinGoal, Builtins, Bundled};
pub use cases::run_cases;
pub use catalog::{Asker, Catalog, Effort, evident_failures};
pub use downloads::plugin_cache;
pub use installer::{Choices, Installer};
use messages::{harmless, report_error, tell, warn};
pub use pins::Pins;
pub use plugins::Plugins;

/// The options of this crate.
pub fn declared() -> Vec<Scope> {
    // The pins, which `tenon plugin` writes and which only `tenon.toml` can hold.
    let pins = Scope::new("plugins", "", Vec::new())
        .without_effect("Pins are read apart from the options.", &["*"]);
    vec![plugins::declared(), source::declared(), pins]
}
