//! Loads plugins, runs their rules, and serves the host's side of `wit/`.

mod bindings;
mod cache;
mod caller;
mod code;
mod compile;
mod contract;
mod effects;
mod environment;
mod grants;
mod guest;
mod host;
mod instance;
mod interpret;
mod limits;
mod manifest;
mod mistakes;
mod plugin;
mod precedence;
mod reads;
mod registry;
mod rules;
mod setup;
mod signature;
mod sources;
mod switch;
mod trap;
mod wasi;

pub use caller::Facilities;
pub use code::{Code, PluginSource};
pub use compile::{Runtime, precompile};
pub use contract::CONTRACT_VERSION;
pub use effects::{AttachedProcess, Effects, SavedValues};
pub use grants::{Grants, Holder, describe_capability, spelt_out};
pub use interpret::{Interpretation, Interpreted};
pub use limits::{Limits, declared};
pub use manifest::{Backend, Gap, Goal, Manifest};
pub use mistakes::GAVE_UNKNOWN_KEY;
pub use plugin::{CALL_SPAN, Plugin};
pub use precedence::Shadowing;
pub use reads::ReadLog;
pub use rules::{HookRunner, after_goals, run_after_goals, run_goal};
pub use setup::{Setup, Wishes};
pub use sources::Sources;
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
