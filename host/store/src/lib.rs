//! Content-addressed files and trees, and the action cache.
//!
//! Everything is a plain file that is written beside its place and then renamed, so any number of
//! processes can share a store without locks. Every read is checked against its hash. What fails
//! the check is deleted, so that the next run makes it again.

mod archive;
mod collect;
mod digest;
mod directory;
mod disk;
mod generation;
mod store;
mod tree;
mod zipping;

pub use collect::{Collected, Lease, Usage, size_of};
pub use digest::{Digest, HashFunction};
pub use directory::{Directory, Entry, check_relative_path};
pub use disk::{Placement, remove_entry, remove_tree};
pub use store::{FORMAT_VERSION, Store, Upstream};

#[cfg(test)]
mod tests;
