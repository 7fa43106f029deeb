//! Finds interpreters and installs packages, for this plugin and for any other.

pub mod constraints;
pub mod indexes;
mod install;
mod interpreters;
pub mod local_files;
pub mod lockfile;
mod logins;
pub mod package;
mod pinning;
mod pins;
mod programs;
mod search_path;
pub mod sections;
mod tools;
pub mod uv;
mod variables;
mod virtualenvs;

use tenon_sdk::prelude::*;
use tenon_sdk::python;

pub use install::install_wheel;
pub use interpreters::{all_interpreters, best_interpreter, interpreter};
pub use pinning::{pinned_packages, report_doubts, terms_of_resolve};
pub use pins::PINS;
pub use tools::with_fixed_program;
pub use variables::{compiler_environment, subprocess_environment};
pub use virtualenvs::{virtualenv, with_installed};

pub fn backend() -> Backend {
    Backend::new(
        python::BACKEND,
        "Finds Python interpreters and installs packages, for other backends.",
    )
    .with(variables::declare)
    .with(search_path::declare)
    .with(interpreters::declare)
    .with(indexes::declare)
    .with(uv::declare)
    .with(crate::requirements::declare_readers)
    .with(lockfile::declare)
    .with(install::declare)
    .with(pinning::declare)
    .with(virtualenvs::declare)
    .with(sections::declare)
    .with(programs::declare)
    .with(tools::declare)
}
