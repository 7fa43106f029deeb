//! `package` and `publish`.

mod distribution;
mod layout;
mod ownership;
mod pex;
mod publish;

use tenon_sdk::prelude::*;

pub use pex::pex_process;

pub fn declare(backend: Backend) -> Backend {
    backend
        .with(pex::declare)
        .with(distribution::declare)
        .with(publish::declare)
}
