//! A plugin that implements every hook of its release. `../hooks.txt` drives it.

// It is never edited, so a later SDK or clippy must not ask for that.
#![allow(deprecated, clippy::all)]

mod calls;
mod commands;
mod declarations;
mod graph;
mod logged;
mod resolves;
mod testing;
mod tools;

use tenon_sdk::prelude::*;
use tenon_sdk::python;

export_plugin!(plugin);

fn plugin() -> Plugin {
    let hooks = Backend::new("released.hooks", "Implements every hook.")
        // Only such a backend takes part in `init`.
        .always_on()
        .with(declarations::declare)
        .with(graph::declare)
        .with(commands::declare)
        .with(resolves::declare)
        .with(testing::declare)
        .with(tools::declare);
    let with_python = Backend::new("released.python", "Uses the bundled Python plugin.")
        .requires(python::BACKEND)
        .with(tools::declare_python_tools)
        .with(calls::declare);
    Plugin::new("released", "1.0.0", "Implements every hook.")
        .needs(&python::CAPABILITIES)
        .needs(&["write", "env:*"])
        .backend(hooks)
        .backend(with_python)
}

/// A shell script as a process. Its arguments follow.
fn shell(script: &str) -> Process {
    Process::new("Run a script", ["/bin/sh", "-c", script, "sh"])
}
