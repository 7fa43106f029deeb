//! Protocol Buffers, and Python that is generated from them. It uses only public hooks and rules.

mod buf;
mod graph;
mod protos;
mod python;

use tenon_sdk::prelude::*;

export_plugin!(plugin);

fn plugin() -> Plugin {
    Plugin::new(
        "protobuf",
        env!("CARGO_PKG_VERSION"),
        env!("CARGO_PKG_DESCRIPTION"),
    )
    .needs(&["process", "network", "env:*", "path:/", "unconfined"])
    .backend(graph::backend())
    .backend(python::backend())
    .backend(buf::backend())
}
