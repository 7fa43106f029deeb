//! Typed, scoped options and their sources.
//!
//! From weakest to strongest, a value comes from its default, the configuration files, the rc
//! files, the environment and the flags. Lists and dicts can also be edited by each source.

mod args;
mod config;
mod convert;
mod literal;
mod queries;
mod resolve;
mod schema;

pub use args::{CommandLine, expand_aliases};
pub use config::{Config, PANTS_CONFIG, TENON_CONFIG};
pub use queries::{EnvVar, EnvVarsMatching, OptionValue, kinds, option};
pub use resolve::{Environment, Options, Origin, Resolved, UnknownSetting};
pub use schema::{GLOBAL, OptionKind, OptionSpec, Schema, Scope};

#[cfg(test)]
mod tests;
