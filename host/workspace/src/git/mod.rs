//! Asks git which files have changed, and what they were before.

mod changes;
mod command;
mod difference;
mod links;
mod tracked;

pub use changes::{Changes, Comparison};
pub(crate) use tracked::tracked;
