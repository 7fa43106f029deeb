//! JavaScript and TypeScript, with npm, pnpm and Yarn.
//!
//! `pants` has Pants' target types, whose processes get what they depend on. `projects` needs no
//! BUILD file, and its processes get a view of the repository. The other modules serve both.

mod imports;
mod manifest;
mod packages;
mod pants;
mod projects;
mod sandbox;
mod shell;
mod testing;
mod tools;
mod traits;
mod workspace;

use tenon_sdk::prelude::*;

export_plugin!(plugin);

fn plugin() -> Plugin {
    let finder = Backend::new(
        "tenon.nodejs_project_finder",
        "Finds npm, pnpm and Yarn workspaces, for `init --minimal`.",
    )
    .always_on()
    .with(workspace::declare)
    .with(projects::declare_finder);
    let base = Backend::new(
        traits::BASE,
        "Finds Node, and installs a workspace's packages.",
    )
    .with(packages::declare);
    let plugin = Plugin::new(
        "javascript",
        env!("CARGO_PKG_VERSION"),
        env!("CARGO_PKG_DESCRIPTION"),
    )
    .needs(&[
        "process",
        "network",
        "write",
        "env:*",
        "path:/",
        "unconfined",
    ]);
    let backends = [finder, base, projects::backend()].into_iter();
    backends
        .chain(pants::backends())
        .fold(plugin, Plugin::backend)
}
