//! What the test runners for targets and for projects share.

pub mod coverage;
mod runner;
pub mod snapshots;

pub use runner::{Invocation, REPORTS, Runner};
