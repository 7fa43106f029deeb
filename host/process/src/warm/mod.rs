//! Warm workers: programs that have loaded a tool, and fork for each of its runs.
//!
//! A worker is only a way to run a process, whose key and sandbox are as for a cold one.
//! `wit/processes.wit` has the protocol. Each worker has a helper of its own, its keeper, which
//! traces it and all its forks, and a site, where each request gets a new sandbox at the same path.

mod footprint;
mod keeper;
mod pool;

pub(crate) use keeper::keep;
pub(crate) use pool::{Idle, Served, Worker};
