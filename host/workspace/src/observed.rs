//! What the workspace saw on disk, and how it finds out what has changed since.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};

use crate::disk::Disk;
use crate::paths;
use crate::sighting::Sighting;
use crate::watch::{Events, Watched, Watcher};

/// How many touched paths are worth keeping, since nobody may ever ask for them.
const MAX_TOUCHED: usize = 1000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Subject {
    Folder,
    File,
}

pub(crate) type Key = (String, Subject);

/// Is told of each file or folder whose earlier sighting does not hold any more.
pub(crate) type Forget<'a> = &'a dyn Fn(Key);

#[derive(Default)]
struct Observations {
    seen: BTreeMap<Key, Sighting>,
    /// What every refresh checks, since no event may announce its change.
    unwatched: BTreeSet<Key>,
    /// Whether something in `seen` may have changed without the watcher's knowledge.
    needs_scan: bool,
    /// After a resume, all that may have changed before it.
    just_checked: Option<BTreeSet<Key>>,
    /// The paths of all events since [`Observer::take_touched`], unless some are not known.
    touched: Option<BTreeSet<String>>,
    revision: u64,
}

/// The record of all that was read from a disk.
pub(crate) struct Observer {
    disk: Disk,
    observations: Mutex<Observations>,
    /// Shared while something is read and recorded, and exclusive during a refresh. So a read
    /// that began before a change is on record by the time that the change is looked for.
    reading: RwLock<()>,
    watcher: Option<Watcher>,
}

impl Observer {
    /// With `watches`, the system reports changes, so that a refresh need not visit every file.
    pub fn new(disk: Disk, watches: bool) -> Self {
        Self {
            watcher: watches.then(|| Watcher::new(&disk.root)).flatten(),
            disk,
            observations: Mutex::default(),
            reading: RwLock::new(()),
        }
    }

    /// Runs `read` and records what it saw.
    pub fn observe<T>(
        &self,
        subject: Subject,
        path: &str,
        forget: Forget,
        read: impl FnOnce() -> io::Result<(T, Sighting)>,
    ) -> io::Result<T> {
        let _reading = self.reading.read();
        let watched = self.watch(subject, path);
        let result = read();
        // A failure is recorded too, so that its repair counts as a change.
        let sighting = result
            .as_ref()
            .map_or(Sighting::ABSENT, |(_, sighting)| *sighting);
        self.record((path.to_owned(), subject), sighting, watched, forget);
        result.map(|(value, _)| value)
    }

    pub fn has_watcher(&self) -> bool {
        self.watcher.is_some()
    }

    pub fn watched(&self) -> Watched {
        match &self.watcher {
            None => Watched::Nothing,
            Some(watcher) => {
                // Before anything is read, only this finds out.
                watcher.watch("");
                match watcher.has_run_out() {
                    true => Watched::Part,
                    false => Watched::All,
                }
            }
        }
    }

    /// Whether the watcher will report changes to the folder's entries from now on.
    pub fn watch_folder(&self, folder: &str) -> bool {
        self.watch(Subject::Folder, folder)
    }

    /// The paths in watched folders that refreshes have heard of since the last call. `None` if
    /// anything may have changed.
    pub fn take_touched(&self) -> Option<BTreeSet<String>> {
        self.observations.lock().touched.replace(BTreeSet::new())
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
                        .disk
                        .dir
                        .symlink_metadata(path)
                        .is_ok_and(|found| found.is_symlink())
            }
        }
    }

    /// If this contradicts an earlier sighting, both are dropped along with what rests on them.
    fn record(&self, key: Key, sighting: Sighting, watched: bool, forget: Forget) {
        let mut observations = self.observations.lock();
        let earlier = observations.seen.get(&key).copied();
        observations.revision += u64::from(earlier != Some(sighting));
        if earlier.is_some_and(|earlier| earlier.content != sighting.content) {
            observations.seen.remove(&key);
            observations.unwatched.remove(&key);
            forget(key);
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

    /// Whether a refresh would have nothing to look at, as far as that shows without waiting.
    pub fn is_fresh(&self) -> bool {
        let Some(_exclusive) = self.reading.try_write() else {
            return false;
        };
        let observations = self.observations.lock();
        self.watcher.as_ref().is_some_and(Watcher::is_quiet)
            && !observations.needs_scan
            && observations.just_checked.is_none()
            && observations.unwatched.is_empty()
    }

    /// Finds every change that was complete when this was called.
    pub fn refresh(&self, forget: Forget) {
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
            .for_each(|(key, earlier)| self.recheck(key, earlier, forget));
    }

    fn recheck(&self, key: &Key, earlier: &Sighting, forget: Forget) {
        let &(ref path, subject) = key;
        let watched = self.watch(subject, path);

        let now = match subject {
            _ if self.disk.has_stamp(path, earlier) => {
                if self.watcher.is_none() {
                    return;
                }
                Ok(*earlier)
            }
            Subject::Folder => self.disk.list(path).map(|(_, sighting)| sighting),
            Subject::File => self
                .disk
                .scan(path, io::sink())
                .map(|(_, sighting)| sighting),
        };
        self.record(
            key.clone(),
            now.unwrap_or(Sighting::ABSENT),
            watched,
            forget,
        );
    }

    /// A number that grows whenever the sightings change.
    pub fn revision(&self) -> u64 {
        self.observations.lock().revision
    }

    /// Encodes the sightings, and calls `with_them` before any more can be made.
    pub fn save<T>(&self, with_them: impl FnOnce() -> T) -> (T, Vec<u8>) {
        let _exclusive = self.reading.write();
        let sightings =
            rmp_serde::to_vec(&self.observations.lock().seen).expect("sightings can be serialised");
        (with_them(), sightings)
    }

    /// Takes over saved sightings, and checks which may be out of date. A refresh must follow.
    pub fn resume(&self, sightings: &[u8], watches: bool) -> Option<()> {
        let seen: BTreeMap<Key, Sighting> = rmp_serde::from_slice(sightings).ok()?;
        let is_suspect = |((path, subject), sighting): &(&Key, &Sighting)| {
            let is_unwatched = watches && (!self.watch(*subject, path) || sighting.aliased);
            is_unwatched || !self.disk.has_stamp(path, sighting)
        };
        let suspects = seen
            .iter()
            .filter(is_suspect)
            .map(|(key, _)| key.clone())
            .collect();
        *self.observations.lock() = Observations {
            seen,
            just_checked: Some(suspects),
            ..Observations::default()
        };
        Some(())
    }
}

impl Observations {
    fn suspects(&mut self, events: Events, has_watcher: bool) -> Vec<(Key, Sighting)> {
        let entry = |(key, sighting): (&Key, &Sighting)| (key.clone(), *sighting);
        let needs_scan = std::mem::take(&mut self.needs_scan);
        let just_checked = self.just_checked.take();
        self.touched = match (&events, self.touched.take()) {
            (Events::At(paths), Some(mut touched)) if !needs_scan => {
                touched.extend(paths.iter().cloned());
                (touched.len() <= MAX_TOUCHED).then_some(touched)
            }
            _ => None,
        };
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
