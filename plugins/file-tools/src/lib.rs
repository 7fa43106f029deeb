//! Linters and formatters for files of any language.

mod preamble;
mod semgrep;
mod shared;
mod taplo;
mod yamllint;

use tenon_sdk::prelude::*;

export_plugin!(plugin);

fn plugin() -> Plugin {
    Plugin::new(
        "file-tools",
        env!("CARGO_PKG_VERSION"),
        env!("CARGO_PKG_DESCRIPTION"),
    )
    .needs(&["process", "network", "env:*", "path:/", "unconfined"])
    .backend(preamble::backend())
    .backend(semgrep::backend())
    .backend(taplo::backend())
    .backend(yamllint::backend())
}
