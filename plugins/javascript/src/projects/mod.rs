//! Workspaces as their own files describe them, with no BUILD file.
//!
//! Each script gets a view of the repository and the outputs of the builds before it, and is keyed
//! by what it is seen to use.

mod checks;
mod forced;
mod goals;
mod layout;
mod root_scripts;
mod scripts;
mod target_types;
mod test;
mod variables;

use tenon_sdk::prelude::*;

pub use layout::declare as declare_finder;

use crate::traits::BASE;

pub fn backend() -> Backend {
    Backend::new(
        "tenon.nodejs_projects",
        "npm, pnpm and Yarn workspaces as their own files describe them, with no BUILD file",
    )
    .requires(BASE)
    .with(target_types::declare)
    .with(variables::declare)
    .with(forced::declare)
    .with(scripts::declare)
    .with(goals::declare)
    .with(test::declare)
    .with(checks::declare)
}
