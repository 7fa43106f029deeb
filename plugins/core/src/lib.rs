//! The goals and target types that every repository has.

mod annotations;
mod archive;
mod batches;
mod environments;
mod fingerprints;
mod goals;
mod missing_backends;
mod output;
mod skipping;
mod source_roots;
mod target_types;

use tenon_sdk::prelude::*;

export_plugin!(plugin);

fn plugin() -> Plugin {
    let backend = Backend::new(
        "pants.core",
        "The goals and target types that every repository has.",
    )
    .aliases(&["pants.backend.project_info"])
    .always_on()
    .with(target_types::declare)
    .with(archive::declare)
    .hook::<hooks::Skip>("Says whether a tool skips a target.")
    .with(environments::declare)
    .with(missing_backends::declare)
    .with(source_roots::declare)
    .with(goals::declare);
    Plugin::new(
        "core",
        env!("CARGO_PKG_VERSION"),
        env!("CARGO_PKG_DESCRIPTION"),
    )
    // A rule gets no capability that its caller lacks, and these goals call every backend.
    .needs(&[
        "process",
        "network",
        "write",
        "env:*",
        "path:/",
        "unconfined",
    ])
    .backend(backend)
    .backend(
        Backend::new(
            "tenon.projects",
            "Finds projects by their own files, with no BUILD file. It is on where there is no configuration.",
        )
        .requires("tenon.python_projects")
        .requires("tenon.nodejs_projects"),
    )
}
