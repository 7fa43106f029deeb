//! Write Tenon plugins in Rust.
//!
//! A plugin is a `cdylib` built for `wasm32-unknown-unknown`. It describes itself with a
//! [`Plugin`], and does its work in rules. This one adds a goal that counts lines:
//!
//! ```no_run
//! use tenon_sdk::prelude::*;
//!
//! export_plugin!(plugin);
//!
//! fn plugin() -> Plugin {
//!     let backend = Backend::new("acme.lines", "Counts lines.")
//!         .options(LinesOptions::scope())
//!         .rule::<lines_in>()
//!         .goal::<lines>(Goal::new("lines", "Count the lines of the selected targets."));
//!     Plugin::new("lines", "1.0.0", "Counts lines.").backend(backend)
//! }
//!
//! options! {
//!     struct LinesOptions in "lines" {
//!         /// Count blank lines too.
//!         blank: bool = false,
//!     }
//! }
//!
//! /// Remembered for each path, and run again only when the file or the option changes.
//! #[rule]
//! async fn lines_in(path: String) -> Result<usize> {
//!     let (text, blank) = try_join!(files::text(&path), LinesOptions::blank())?;
//!     Ok(text.lines().filter(|line| blank || !line.trim().is_empty()).count())
//! }
//!
//! #[rule(effect)]
//! async fn lines() -> Result<i32> {
//!     let selected = targets::get(&targets::selected().expanded().addresses().await?).await?;
//!     let paths = selected.into_iter().flat_map(|target| target.sources);
//!     let counts = all(paths.map(lines_in)).await?;
//!     effects::print(format!("{}\n", counts.iter().sum::<usize>()));
//!     Ok(0)
//! }
//! ```
//!
//! # Rules
//!
//! [`#[rule]`](macro@rule) turns an `async fn` into a rule. Calling it asks the host, which
//! remembers the result for those arguments along with everything that the rule read. Arguments
//! and results cross as JSON, so they implement serde's traits, and must not hold a `HashMap`,
//! whose order varies. The compiler checks each call:
//!
//! ```compile_fail,E0308
//! use tenon_sdk::prelude::*;
//!
//! #[rule]
//! async fn double(number: u32) -> Result<u32> {
//!     Ok(number * 2)
//! }
//!
//! async fn caller() -> Result<u32> {
//!     double("two").await
//! }
//! ```
//!
//! Futures that are joined, with [`try_join!`] or [`all`], run in parallel on separate instances.
//! Any plain `async fn` may call the host too. It is not remembered itself, and what it reads
//! counts as read by the rule that called it.
//!
//! A rule must be pure: an instance is reused for many calls, so keep nothing in a global.
//! `tenon --plugin-fresh-instances` gives every call a new instance, to check that.
//!
//! # Hooks
//!
//! A [`Hook`] is an open set of rules with one signature. [`hooks`] has those of the host and of
//! the core goals. [`Backend::implement`] adds a rule to one, and [`Backend::hook`] declares
//! your own.

#![warn(missing_docs)]

#[doc(hidden)]
pub mod bindings;
#[cfg(any(test, all(target_family = "wasm", target_os = "unknown")))]
mod compare;
pub mod effects;
mod error;
mod executor;
pub mod files;
pub mod history;
pub mod hooks;
pub mod imports;
pub mod manifest;
pub mod options;
pub mod outputs;
mod paths;
pub mod process;
pub mod python;
mod reads;
pub mod rules;
#[cfg(not(target_family = "wasm"))]
#[doc(hidden)]
pub mod schemas;
pub mod system;
pub mod targets;
mod texts;
pub mod tool;
pub mod trees;

pub use error::{Error, Result, debug, info};
pub use executor::{all, wait_for};
pub use futures::try_join;

/// The future of a function that is passed as a value.
pub type Boxed<'a, T> = futures::future::LocalBoxFuture<'a, Result<T>>;
pub use manifest::{Backend, Field, Goal, Plugin, TargetType};
pub use rules::{Hook, Rule};
pub use tenon_sdk_macros::rule;
pub use {schemars, serde, serde_json};

/// What nearly every plugin needs.
pub mod prelude {
    pub use crate::options::{Words, environment};
    pub use crate::process::{CachePolicy, Process, ProcessResult};
    pub use crate::rules::{implementations, lookup};
    pub use crate::targets::{Address, Target, Traversal};
    pub use crate::trees::{Digest, Entry};
    pub use crate::{Backend, Error, Field, Goal, Hook, Plugin, Result, TargetType};
    pub use crate::{all, choices, export_plugin, options, rule, try_join};
    pub use crate::{effects, files, hooks, system, targets, trees};
}

use bindings::tenon::plugin as host;

/// Makes the crate a plugin. Give it a function that returns the [`Plugin`].
#[macro_export]
macro_rules! export_plugin {
    ($plugin:path) => {
        // A native build exports nothing, and would otherwise find all of the plugin unused.
        const _: fn() -> $crate::Plugin = $plugin;

        #[allow(dead_code)]
        struct TenonPlugin;

        impl $crate::bindings::Guest for TenonPlugin {
            fn describe() -> $crate::bindings::PluginManifest {
                $crate::manifest::describe($plugin)
            }

            fn run(rule: String, input: String) -> ::std::result::Result<String, String> {
                $crate::manifest::run($plugin, &rule, input)
            }
        }

        // The names of these exports are not valid for a native linker, which unit tests use.
        #[cfg(target_arch = "wasm32")]
        $crate::bindings::export!(TenonPlugin with_types_in $crate::bindings);
    };
}
