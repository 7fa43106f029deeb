//! Node, the package managers, and the packages that they install.

mod install;
mod locks;
mod manager;
mod runtime;

use tenon_sdk::prelude::*;

pub use install::{Installed, installed};
pub use locks::resolves;
pub use manager::{Kind, LOCKFILES, Manager, fetched};
pub use runtime::{Node, NodeJs, node};

pub fn declare(backend: Backend) -> Backend {
    backend
        .with(runtime::declare)
        .with(manager::declare)
        .with(install::declare)
        .with(locks::declare)
        .with(crate::sandbox::declare)
}
