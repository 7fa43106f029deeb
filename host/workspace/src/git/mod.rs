//! Asks git which files have changed, and what they were before.

mod changes;
mod command;
mod difference;
mod links;

pub use changes::{Changes, Comparison};
