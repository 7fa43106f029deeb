//! Loads plugins, runs their rules, and serves the host's side of `wit/`.

mod bindings;
mod cache;
mod caller;
mod compile;
mod contract;
mod effects;
mod grants;
mod guest;
mod host;
mod instance;
mod limits;
mod manifest;
mod plugin;
mod precedence;
mod reads;
mod registry;
mod rules;
mod setup;
mod signature;
mod switch;
mod trap;
mod wasi;

pub use caller::Facilities;
pub use compile::{Runtime, precompile};
pub use contract::CONTRACT_VERSION;
pub use effects::{AttachedProcess, Effects, SavedValues};
pub use grants::{Grants, Holder, describe_capability};
pub use limits::{Limits, declared};
pub use manifest::{Backend, Goal, Manifest};
pub use plugin::{CALL_SPAN, Plugin, PluginSource};
pub use precedence::Shadowing;
pub use reads::ReadLog;
pub use rules::{HookRunner, after_goals, run_after_goals, run_goal};
pub use setup::{Setup, Wishes};
pub use switch::Unmet;

/// The queries of this crate.
pub fn kinds() -> Vec<tenon_engine::Kind> {
    use tenon_engine::Kind;
    vec![
        Kind::of::<rules::PluginVersion>(),
        Kind::of::<rules::RuleCall>(),
        Kind::of::<rules::TableCall>(),
    ]
}
