//! The checkout as the engine sees it, kept in step with the disk.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use parking_lot::Mutex;
use tenon_diagnostic::Result;
use tenon_engine::Engine;

use crate::disk::Disk;
use crate::git::Survey;
use crate::observed::{Key, Observer, Subject};
use crate::sighting::Sighting;
use crate::write::InPlace;
use crate::{FileState, Listing, Watched, paths};

/// Files as they were at another time: their content, or `None` if they did not exist.
pub type Overlay = BTreeMap<String, Option<Vec<u8>>>;

/// A checkout, with the engine whose results rest on what was read from it.
pub struct Workspace {
    pub(crate) disk: Disk,
    pub(crate) overlay: Overlay,
    engine: Engine,
    pub(crate) observer: Observer,
    pub(crate) survey: Mutex<Option<Survey>>,
    pub(crate) outputs_in_place: InPlace,
}

impl Workspace {
    /// A workspace that reports changes to `engine`. `root` must be canonical.
    /// With `watches`, the system reports changes, so that a refresh need not visit every file.
    pub fn open(root: &Path, engine: Engine, watches: bool) -> Result<Self> {
        let disk = Disk::open(root)?;
        Ok(Self {
            observer: Observer::new(disk.clone(), watches),
            disk,
            engine,
            overlay: Overlay::new(),
            survey: Mutex::default(),
            outputs_in_place: InPlace::default(),
        })
    }

    /// Resumes from [`Workspace::save`], checking the files while `load` decodes the engine.
    /// A refresh must follow.
    pub fn resume(
        root: &Path,
        watches: bool,
        sightings: &[u8],
        load: impl FnOnce() -> Option<Engine> + Send,
    ) -> Option<Self> {
        std::thread::scope(|scope| {
            let engine = scope.spawn(load);
            let workspace = Self::open(root, Engine::new(Vec::new()), watches).ok()?;
            workspace.observer.resume(sightings, watches)?;
            Some(Self {
                engine: engine.join().ok()??,
                ..workspace
            })
        })
    }

    /// A view with some files replaced, and an engine of its own that starts from what `known` knows.
    pub fn with_overlay(&self, known: &Engine, overlay: Overlay) -> Self {
        let engine = known.fork();
        for path in overlay.keys() {
            engine.invalidate(&FileState(path.clone()));
            for folder in paths::ancestors(paths::parent(path)) {
                engine.invalidate(&Listing(folder.to_owned()));
            }
        }
        Self {
            disk: self.disk.clone(),
            observer: Observer::new(self.disk.clone(), false),
            engine,
            overlay,
            survey: Mutex::default(),
            outputs_in_place: InPlace::default(),
        }
    }

    pub fn root(&self) -> &Path {
        &self.disk.root
    }

    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    pub fn watched(&self) -> Watched {
        self.observer.watched()
    }

    /// Makes the next refresh check everything that was read.
    pub fn distrust_watcher(&self) {
        self.observer.distrust_watcher();
    }

    /// Whether [`Workspace::refresh`] is known to have nothing to do. This never waits.
    pub fn is_fresh(&self) -> bool {
        self.observer.is_fresh()
    }

    /// Tells the engine of every change that was complete when this was called.
    pub fn refresh(&self) {
        self.observer.refresh(&|key| self.forget(key));
    }

    /// A number that grows whenever [`Workspace::save`] would give something else.
    pub fn revision(&self) -> u64 {
        self.engine.revision() + self.observer.revision()
    }

    /// Encodes the engine's results, and the sightings that they rest on.
    pub fn save(&self) -> (Vec<u8>, Vec<u8>) {
        self.observer.save(|| self.engine.save())
    }

    /// Runs `read` and records what it saw.
    pub(crate) fn observe<T>(
        &self,
        subject: Subject,
        path: &str,
        read: impl FnOnce() -> io::Result<(T, Sighting)>,
    ) -> io::Result<T> {
        self.observer
            .observe(subject, path, &|key| self.forget(key), read)
    }

    fn forget(&self, key: Key) {
        match key {
            (path, Subject::Folder) => self.engine.invalidate(&Listing(path)),
            (path, Subject::File) => self.engine.invalidate(&FileState(path)),
        }
    }
}
