//! What the workspace saw on disk, and how it finds out what has changed since.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;
use std::time::{Duration, SystemTime};

use cap_std::fs::{Metadata, MetadataExt};
use serde::{Deserialize, Serialize};
use tenon_engine::{Engine, Fingerprint};

use crate::watch::Events;
use crate::{FileState, Listing, Workspace, on_disk, paths};

/// A file's clock advances in ticks, so a write soon after the last one may leave its times as
/// they were. These are bounds on a tick, with and without fractions of a second.
const FINE_TICK: Duration = Duration::from_millis(25);
const COARSE_TICK: Duration = Duration::from_secs(2);

/// Metadata that any change disturbs. It includes the change time, which no program can set.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    inode: u64,
    size: u64,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl Stamp {
    /// `None` if the last change is too recent to tell it from the next.
    pub fn of(metadata: &Metadata) -> Option<Self> {
        let changed = (metadata.ctime(), metadata.ctime_nsec());
        let changed_at =
            SystemTime::UNIX_EPOCH + Duration::new(changed.0.try_into().ok()?, changed.1 as u32);
        let tick = if changed.1 == 0 {
            COARSE_TICK
        } else {
            FINE_TICK
        };
        let stamp = Self {
            inode: metadata.ino(),
            size: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
            changed,
        };
        (changed_at.elapsed().ok()? > tick).then_some(stamp)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sighting {
    /// `None` if only reading it again can tell whether it changed.
    pub stamp: Option<Stamp>,
    pub content: Fingerprint,
    /// Whether it has other names, under which a watcher would not see a change.
    pub aliased: bool,
}

impl Sighting {
    pub const ABSENT: Self = Self {
        stamp: None,
        content: Fingerprint::ZERO,
        aliased: false,
    };
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Subject {
    Folder,
    File,
}

type Key = (String, Subject);

#[derive(Default)]
pub(crate) struct Observations {
    seen: BTreeMap<Key, Sighting>,
    /// What every refresh checks, since no event may announce its change.
    unwatched: BTreeSet<Key>,
    /// Whether something in `seen` may have changed without the watcher's knowledge.
    needs_scan: bool,
    /// After a resume, all that may have changed before it.
    just_checked: Option<BTreeSet<Key>>,
    revision: u64,
}

impl Workspace {
    /// Runs `read` and records what it saw.
    pub(crate) fn observe<T>(
        &self,
        subject: Subject,
        path: &str,
        read: impl FnOnce() -> io::Result<(T, Sighting)>,
    ) -> io::Result<T> {
        let _reading = self.reading.read();
        let watched = self.watch(subject, path);
        let result = read();
        // A failure is recorded too, so that its repair counts as a change.
        let sighting = result
            .as_ref()
            .map_or(Sighting::ABSENT, |(_, sighting)| *sighting);
        self.record((path.to_owned(), subject), sighting, watched);
        result.map(|(value, _)| value)
    }

    /// Whether the watcher will report changes to the subject from now on.
    fn watch(&self, subject: Subject, path: &str) -> bool {
        let Some(watcher) = &self.watcher else {
            return false;
        };
        match subject {
            Subject::Folder => watcher.watch(path),
            Subject::File => {
                watcher.watch(paths::parent(path))
                    && !self
                        .dir
                        .symlink_metadata(path)
                        .is_ok_and(|found| found.is_symlink())
            }
        }
    }

    /// If this contradicts an earlier sighting, both are dropped along with what rests on them.
    fn record(&self, key: Key, sighting: Sighting, watched: bool) {
        let mut observations = self.observations.lock();
        let earlier = observations.seen.get(&key).copied();
        observations.revision += u64::from(earlier != Some(sighting));
        if earlier.is_some_and(|earlier| earlier.content != sighting.content) {
            observations.seen.remove(&key);
            observations.unwatched.remove(&key);
            match key {
                (path, Subject::Folder) => self.engine.invalidate(&Listing(path)),
                (path, Subject::File) => self.engine.invalidate(&FileState(path)),
            }
            return;
        }
        let is_unsettled_folder =
            key.1 == Subject::Folder && sighting.stamp.is_none() && sighting != Sighting::ABSENT;
        if self.watcher.is_some() && (!watched || sighting.aliased || is_unsettled_folder) {
            observations.unwatched.insert(key.clone());
        } else {
            observations.unwatched.remove(&key);
        }
        observations.seen.insert(key, sighting);
    }

    /// Makes the next refresh check everything that was read.
    pub fn distrust_watcher(&self) {
        self.observations.lock().needs_scan = true;
    }

    /// Tells the engine of every change that was complete when this was called.
    pub fn refresh(&self) {
        let _exclusive = self.reading.write();
        let events = self
            .watcher
            .as_ref()
            .map_or(Events::Lost, |watcher| watcher.drain());
        let suspects = self
            .observations
            .lock()
            .suspects(events, self.watcher.is_some());
        suspects
            .iter()
            .for_each(|(key, earlier)| self.recheck(key, earlier));
    }

    fn recheck(&self, key: &Key, earlier: &Sighting) {
        let (path, subject) = (key.0.as_str(), key.1);
        let watched = self.watch(subject, path);

        let now = match subject {
            _ if self.has_stamp(path, earlier) => {
                if self.watcher.is_none() {
                    return;
                }
                Ok(*earlier)
            }
            Subject::Folder => self.list(path).map(|(_, sighting)| sighting),
            Subject::File => self.scan(path, io::sink()).map(|(_, sighting)| sighting),
        };
        self.record(key.clone(), now.unwrap_or(Sighting::ABSENT), watched);
    }

    /// A number that grows whenever [`Workspace::save`] would give something else.
    pub fn revision(&self) -> u64 {
        self.engine.revision() + self.observations.lock().revision
    }

    /// Encodes the engine's results, and the sightings that they rest on.
    pub fn save(&self) -> (Vec<u8>, Vec<u8>) {
        let _exclusive = self.reading.write();
        let sightings =
            rmp_serde::to_vec(&self.observations.lock().seen).expect("sightings can be serialised");
        (self.engine.save(), sightings)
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
            let seen: BTreeMap<Key, Sighting> = rmp_serde::from_slice(sightings).ok()?;
            let is_suspect = |((path, subject), sighting): &(&Key, &Sighting)| {
                let is_unwatched =
                    watches && (!workspace.watch(*subject, path) || sighting.aliased);
                is_unwatched || !workspace.has_stamp(path, sighting)
            };
            let suspects = seen
                .iter()
                .filter(is_suspect)
                .map(|(key, _)| key.clone())
                .collect();
            *workspace.observations.lock() = Observations {
                seen,
                just_checked: Some(suspects),
                ..Observations::default()
            };
            Some(Self {
                engine: engine.join().ok()??,
                ..workspace
            })
        })
    }

    fn has_stamp(&self, path: &str, sighting: &Sighting) -> bool {
        sighting.stamp.is_some()
            && self
                .dir
                .metadata(on_disk(path))
                .is_ok_and(|found| Stamp::of(&found) == sighting.stamp)
    }
}

impl Observations {
    fn suspects(&mut self, events: Events, has_watcher: bool) -> Vec<(Key, Sighting)> {
        let entry = |(key, sighting): (&Key, &Sighting)| (key.clone(), *sighting);
        let (needs_scan, just_checked) = (
            std::mem::take(&mut self.needs_scan),
            self.just_checked.take(),
        );
        let paths = match events {
            Events::At(paths) if !needs_scan => paths,
            _ if just_checked.is_some() && !has_watcher => BTreeSet::new(),
            _ => return self.seen.iter().map(entry).collect(),
        };
        let mut keys = &self.unwatched | &just_checked.unwrap_or_default();
        for path in paths {
            let inside =
                (format!("{path}/"), Subject::Folder)..(format!("{path}0"), Subject::Folder);
            keys.extend(self.seen.range(inside).map(|(key, _)| key.clone()));
            keys.insert((paths::parent(&path).to_owned(), Subject::Folder));
            keys.extend([(path.clone(), Subject::Folder), (path, Subject::File)]);
        }
        keys.iter()
            .filter_map(|key| self.seen.get_key_value(key))
            .map(entry)
            .collect()
    }
}
