//! The repository on disk: listings, ignores, globs, change detection, writes and git.
//!
//! Every read goes through a handle on the build root, so no path or link leads outside it.
//! The workspace remembers what it saw, and [`Workspace::refresh`] tells the engine what differs.

mod files;
pub mod git;
mod globs;
mod ignores;
mod listing;
mod observed;
pub mod paths;
mod watch;
mod write;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cap_std::fs::Dir;
use parking_lot::{Mutex, RwLock};
use tenon_diagnostic::{IoContext, Result};
use tenon_engine::{Engine, Kind};

pub use files::{FileState, read_file, read_text, snapshot, store};
pub use globs::{Excludes, Glob, GlobMatches, expand_globs};
pub use ignores::Ignores;
pub use listing::{EntryKind, Listing, directories_beneath, kind_of};
pub use write::WriteRequest;

use observed::Observations;
use watch::Watcher;

/// The folder in the build root for Tenon's own state.
pub const STATE_FOLDER: &str = ".tenon";

/// What a confined plugin may not write in the build root, since it could grant itself more there.
pub const PROTECTED: [&str; 8] = [
    ".env",
    ".git",
    ".pants.bootstrap",
    ".pants.rc",
    ".tenon.rc",
    STATE_FOLDER,
    "pants.toml",
    "tenon.toml",
];

pub fn kinds() -> Vec<Kind> {
    vec![
        Kind::of::<Listing>(),
        Kind::of::<FileState>(),
        Kind::of::<Ignores>(),
        Kind::of::<files::StoreGeneration>(),
    ]
}

/// Files as they were at another time: their content, or `None` if they did not exist.
pub type Overlay = BTreeMap<String, Option<Vec<u8>>>;

pub struct Workspace {
    root: PathBuf,
    dir: Arc<Dir>,
    engine: Engine,
    observations: Mutex<Observations>,
    /// Shared while something is read and recorded, and exclusive during a refresh. So a read
    /// that began before a change is on record by the time that the change is looked for.
    reading: RwLock<()>,
    watcher: Option<Watcher>,
    overlay: Overlay,
}

impl Workspace {
    /// A workspace that reports changes to `engine`. `root` must be canonical.
    /// With `watches`, the system reports changes, so that a refresh need not visit every file.
    pub fn open(root: &Path, engine: Engine, watches: bool) -> Result<Self> {
        let dir = Dir::open_ambient_dir(root, cap_std::ambient_authority()).on("open", root)?;
        Ok(Self {
            root: root.to_owned(),
            dir: Arc::new(dir),
            engine,
            observations: Mutex::default(),
            reading: RwLock::new(()),
            watcher: watches.then(|| Watcher::new(root)).flatten(),
            overlay: Overlay::new(),
        })
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// A view with some files replaced, and an engine of its own that starts from what is known.
    pub fn with_overlay(&self, overlay: Overlay) -> Self {
        let engine = self.engine.fork();
        for path in overlay.keys() {
            engine.invalidate(&FileState(path.clone()));
            for folder in paths::ancestors(paths::parent(path)) {
                engine.invalidate(&Listing(folder.to_owned()));
            }
        }
        Self {
            root: self.root.clone(),
            dir: self.dir.clone(),
            engine,
            observations: Mutex::default(),
            reading: RwLock::new(()),
            watcher: None,
            overlay,
        }
    }
}

/// The path as the system wants it, where the root cannot be the empty string.
fn on_disk(path: &str) -> &str {
    if path.is_empty() { "." } else { path }
}
