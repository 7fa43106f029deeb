//! Python projects as their own files describe them, with no BUILD file.
//!
//! Nothing here infers imports. Each process gets a view of the repository and the project's own
//! environment, and is keyed by what it is seen to use.

mod changes;
mod documents;
mod editable;
mod environment;
mod groups;
mod interpreter;
mod layout;
mod package;
mod pytest;
mod resolution;
mod run;
mod target_types;
mod tools;
mod uv;

use tenon_sdk::prelude::*;

export_plugin!(plugin);

fn plugin() -> Plugin {
    let finder = Backend::new(
        "tenon.python_project_finder",
        "Finds Python projects, for `init --minimal`.",
    )
    .always_on()
    .with(documents::declare)
    .with(layout::declare);
    let backend = Backend::new(target_types::BACKEND, env!("CARGO_PKG_DESCRIPTION"))
        .requires("pants.backend.python")
        .with(target_types::declare)
        .with(changes::declare)
        .with(groups::declare)
        .with(interpreter::declare)
        .with(resolution::declare)
        .with(editable::declare)
        .with(environment::declare)
        .with(pytest::declare)
        .with(tools::declare)
        .with(package::declare)
        .with(run::declare);
    Plugin::new(
        "python-projects",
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
    ])
    .backend(finder)
    .backend(backend)
}
