//! Typed, scoped options and their sources.
//!
//! From weakest to strongest, a value comes from its default, the configuration files, the rc
//! files, the environment and the flags. Lists and dicts can also be edited by each source.

mod args;
pub mod bytes;
mod caller_files;
mod config;
mod conventions;
mod convert;
mod files;
mod invocation;
mod key;
mod literal;
mod queries;
mod resolve;
mod schema;
mod support;

pub use args::{CommandLine, expand_aliases};
pub use caller_files::CallerFiles;
pub use config::{Config, PANTS_CONFIG, TENON_CONFIG};
pub use conventions::{CONVENTIONS, Conventions};
pub use invocation::{Invocation, declared, without_secrets};
pub use key::{Key, OptionType};
pub use queries::{EnvVar, EnvVarsMatching, OptionValue, kinds};
pub use resolve::{Environment, Options, Origin, Resolved, UnknownSetting};
pub use schema::{GLOBAL, OptionKind, OptionSpec, Schema, Scope};
#[doc(hidden)]
pub use serde_json::json;
pub use support::Support;

#[cfg(test)]
mod tests;
