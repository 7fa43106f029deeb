//! Python targets, dependency inference, packages and tests.

mod closure;
mod count_loc;
mod describe;
mod entry_point;
mod infer;
mod pytest;
mod requirements;
mod run;
mod runtime;
mod settings;
mod target_types;
mod validate;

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
        .with(describe::declare)
        .with(closure::declare)
        .with(pytest::declare)
        .with(run::declare);
    Plugin::new("python", env!("CARGO_PKG_VERSION"), env!("CARGO_PKG_DESCRIPTION"))
        .needs(&python::CAPABILITIES)
        .needs(&["write"])
        .backend(runtime::backend())
        .backend(count_loc::backend())
        .backend(backend)
}
