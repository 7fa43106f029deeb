//! Python targets, dependency inference, packages and tests.

mod closure;
mod count_loc;
mod describe;
mod entry_point;
mod export;
mod infer;
mod lock;
mod packaging;
mod partition;
mod repl;
mod requirements;
mod run;
mod runtime;
mod settings;
mod setup;
mod target_types;
mod testing;
mod validate;
mod vcs_version;

use tenon_sdk::prelude::*;
use tenon_sdk::python;

export_plugin!(plugin);

fn plugin() -> Plugin {
    let backend = Backend::new("pants.backend.python", env!("CARGO_PKG_DESCRIPTION"))
        .aliases(&[
            "pants.backend.experimental.python",
            "pants.backend.python.mixed_interpreter_constraints",
        ])
        .requires(python::BACKEND)
        .with(settings::declare)
        .with(target_types::declare)
        .with(requirements::declare)
        .with(infer::declare)
        .with(validate::declare)
        .with(vcs_version::declare)
        .with(describe::declare)
        .with(closure::declare)
        .with(partition::declare)
        .with(testing::declare)
        .with(lock::declare)
        .with(packaging::declare)
        .with(export::declare)
        .with(repl::declare)
        .with(setup::tailor::declare)
        .with(run::declare);
    Plugin::new(
        "python",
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
    .backend(runtime::backend())
    .backend(count_loc::backend())
    .backend(setup::init::backend())
    .backend(backend)
    .backend(packaging::functions::aws_lambda())
    .backend(packaging::functions::google_cloud())
    .backend(infer::django::backend())
    .backend(infer::test_entry_points::stevedore())
    .backend(requirements::pants::backend())
}
