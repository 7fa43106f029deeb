//! The repository on disk: listings, ignores, globs, change detection, writes and git.
//!
//! Every read and write goes through a handle on the build root, so no path or link leads outside
//! it. The workspace remembers what it saw, and [`Workspace::refresh`] tells the engine what
//! differs.

mod disk;
mod files;
pub mod git;
mod globs;
mod ignores;
mod links;
mod listing;
mod looks;
mod named_files;
mod observed;
mod owners;
pub mod paths;
mod queries;
mod rescue;
mod sighting;
mod spelling;
mod staged;
mod stamp;
mod state_folder;
mod watch;
mod workspace;
mod write;

pub use disk::EntryKind;
pub use files::{is_on_disk, read_file, read_text, snapshot, store, store_files};
pub use globs::{Excludes, Glob, GlobMatches, expand_globs};
pub use ignores::{Ignores, declared};
pub use listing::{directories_beneath, kind_of};
pub use looks::{Aspect, Checkout, Look, Sight};
pub use named_files::{NamedFile, write_report};
pub use queries::{FileState, Listing};
pub use rescue::mend_torn_writes;
pub use stamp::{FINE_TICK, Stamp};
pub use state_folder::{STATE_FOLDER, StateFolder};
pub use watch::Watched;
pub use workspace::{Overlay, Workspace};
pub use write::{PROTECTED, Surroundings, WriteRequest};

/// The queries of this crate.
pub fn kinds() -> Vec<tenon_engine::Kind> {
    use tenon_engine::Kind;
    vec![
        Kind::of::<Listing>(),
        Kind::of::<FileState>(),
        Kind::of::<Ignores>(),
        Kind::of::<queries::GitIgnores>(),
        Kind::of::<git::IndexState>(),
        Kind::of::<git::TrackedPaths>(),
        Kind::of::<files::StoreGeneration>(),
    ]
}
