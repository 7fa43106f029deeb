//! Loads plugins, runs their rules, and serves the host's side of `wit/`.

mod compile;
mod contract;
mod effects;
mod grants;
mod host;
mod instance;
mod manifest;
mod plugin;
mod rules;
mod setup;
mod signature;

pub use compile::Runtime;
pub use contract::CONTRACT_VERSION;
pub use effects::{AttachedProcess, Effects, Log, SavedValues};
pub use grants::{Grants, Holder, describe_capability};
pub use instance::Limits;
pub use manifest::{Backend, Goal, Manifest};
pub use plugin::{Plugin, PluginSource};
pub use rules::{HookRunner, run_after_goals, run_goal};
pub use setup::Setup;

mod bindings {
    wasmtime::component::bindgen!({
        path: "../../wit",
        world: "plugin",
        imports: {
            "tenon:plugin/tasks.wait": async | trappable,
            "tenon:plugin/effects.print": async | trappable,
            default: trappable,
        },
        exports: { default: async },
    });
}

pub fn kinds() -> Vec<tenon_engine::Kind> {
    use tenon_engine::Kind;
    vec![
        Kind::of::<rules::PluginVersion>(),
        Kind::of::<rules::RuleCall>(),
        Kind::of::<rules::TableCall>(),
    ]
}
