//! Infers dependencies from imports, strings, `__init__.py`, `conftest.py` and entry points.

mod choose;
pub mod django;
mod entry_points;
mod init_files;
mod known;
mod modules;
mod parse;
mod settings;
mod source_file;
pub mod test_entry_points;

use tenon_sdk::prelude::*;

pub use entry_points::{distribution_entry_points, entry_as_module, infer_entry_point};

pub fn declare(backend: Backend) -> Backend {
    backend
        .with(settings::declare)
        .with(modules::declare)
        .with(source_file::declare)
        .with(entry_points::declare)
        .with(init_files::declare)
}
