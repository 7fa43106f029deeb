//! Shell scripts, and commands as targets.

mod command;
mod command_types;
mod goals;
mod infer;
mod programs;
mod sandbox;
mod scripts;
mod system_binary;
mod tools;

use tenon_sdk::prelude::*;

const SHELL: &str = "pants.backend.shell";

export_plugin!(plugin);

fn plugin() -> Plugin {
    let shell = Backend::new(
        SHELL,
        "Shell scripts and their tests, and targets that run a shell command.",
    )
    .with(programs::declare)
    .with(scripts::declare)
    .with(infer::declare)
    .with(command_types::declare_shell)
    .with(goals::declare_shell);
    let adhoc = Backend::new(
        "pants.backend.experimental.adhoc",
        "Targets that run another target, or a program of the machine, as a step of the build.",
    )
    .aliases(&["pants.backend.adhoc"])
    .with(programs::declare)
    .with(system_binary::declare)
    .with(command_types::declare_adhoc)
    .with(goals::declare_adhoc);
    Plugin::new(
        "shell",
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
    .backend(programs::backend())
    .backend(shell)
    .backend(adhoc)
    .backend(
        tools::shellcheck()
            .backend("pants.backend.shell.lint.shellcheck")
            .requires(SHELL),
    )
    .backend(
        tools::shfmt()
            .backend("pants.backend.shell.lint.shfmt")
            .requires(SHELL),
    )
}
