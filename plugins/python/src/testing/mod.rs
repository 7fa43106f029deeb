//! Tests and their coverage.

mod coverage;
mod pytest;

use tenon_sdk::Backend;

pub fn declare(backend: Backend) -> Backend {
    backend.with(pytest::declare).with(coverage::declare)
}
