//! The daemon of a checkout, and the client's side of talking to it.
//!
//! The client passes its own standard streams over a Unix socket, and then the two exchange lines
//! of JSON. The daemon writes straight to those streams.

mod client;
mod protocol;
mod server;

pub use client::{connect, control};
pub use protocol::private_folder;
pub use server::server_main;
