//! Thrift files, and Python that Apache Thrift generates from them.

mod graph;
mod outline;
mod python;

use tenon_sdk::prelude::*;

export_plugin!(plugin);

fn plugin() -> Plugin {
    Plugin::new(
        "thrift",
        env!("CARGO_PKG_VERSION"),
        env!("CARGO_PKG_DESCRIPTION"),
    )
    .needs(&["process", "env:PATH", "path:/", "unconfined"])
    .backend(graph::backend())
    .backend(python::backend())
}
