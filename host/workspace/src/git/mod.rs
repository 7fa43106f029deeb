//! Asks git which files have changed, and what they were before.

mod changes;
mod command;
mod difference;
mod excludes;
mod index;
mod links;
mod location;
mod survey;
mod tracked;

pub use changes::{Changes, Comparison};
pub(crate) use excludes::{GITIGNORE, exclude_files};
pub(crate) use index::{IndexState, TrackedPaths};
pub(crate) use location::Location;
pub(crate) use survey::Survey;
pub(crate) use tracked::tracked;
