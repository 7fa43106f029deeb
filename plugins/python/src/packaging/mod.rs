//! `package` and `publish`.

mod distribution;
mod foreign;
pub mod functions;
mod layout;
mod local;
mod ownership;
mod pex;
mod publish;

use tenon_sdk::prelude::*;

pub use layout::strip_source_roots;
pub use local::{Needs, installed_distribution};
pub use pex::pex_process;

pub fn declare(backend: Backend) -> Backend {
    backend
        .with(pex::declare)
        .with(distribution::declare)
        .with(local::declare)
        .with(publish::declare)
}
