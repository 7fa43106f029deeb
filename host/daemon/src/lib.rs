//! The daemon of a checkout, and the client's side of talking to it.
//!
//! The client passes its own standard streams over a Unix socket, and then the two exchange lines
//! of JSON. The daemon writes straight to those streams. With them goes a second socket, by which
//! it has the client open such paths as `/dev/stdin`.

mod client;
mod context;
mod crash;
mod options;
mod protocol;
mod server;
mod threads;

pub use client::{Connection, connect, status, stop};
pub use context::can_use_daemon;
pub use crash::log_crashes;
pub use options::{USES_DAEMON, declared};
pub use server::server_main;
pub use threads::async_runtime;
