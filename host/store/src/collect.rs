//! Keeps the store under a size, by removing what was used least recently.
//!
//! A file's modification time is its last use, and using an action's result uses all that it
//! names. Nothing waits for a collection. Each command holds a lease, and whatever was used since
//! the oldest lease began stays. A command that needs something older finds it missing, which is
//! the same to it as damage: it makes the thing again.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime};

use tempfile::NamedTempFile;
use tenon_diagnostic::Result;

use crate::store::{BLOCK_BYTES, on_disk};
use crate::{Digest, Entry, Store, directory, remove_tree};

/// File times come from a coarser clock than [`SystemTime::now`].
const CLOCK_SLACK: Duration = Duration::from_millis(50);
const LEASES: &str = "leases";
/// Lines with numbers whose sum estimates the store's size, so that no command has to measure it.
const LEDGER: &str = "size";
const MAX_LEDGER_BYTES: usize = 16 << 10;

/// A lock file that shows that a command is using the store, until it is dropped.
pub struct Lease {
    _file: Option<NamedTempFile>,
}

/// How much the store holds: bytes on disk, and results of actions.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub bytes: u64,
    pub results: usize,
}

/// What the store held before a collection, and after it.
pub struct Collected {
    pub before: Usage,
    pub after: Usage,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Area {
    // Among things of one age, a result goes before the blobs that it names.
    Actions,
    Unpacked,
    Other,
    Blobs,
}

struct Item {
    used: SystemTime,
    area: Area,
    path: PathBuf,
    bytes: u64,
}

fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.symlink_metadata()
        .and_then(|found| found.modified())
        .ok()
}

/// A file with several names counts in equal parts for each.
pub fn size_of(path: &Path) -> u64 {
    match path.symlink_metadata() {
        Ok(found) if found.is_dir() => {
            BLOCK_BYTES + children(path).map(|it| size_of(&it)).sum::<u64>()
        }
        Ok(found) => on_disk(found.len()) / found.nlink().max(1),
        Err(_) => 0,
    }
}

fn usage(items: &[Item]) -> Usage {
    Usage {
        bytes: items.iter().map(|item| item.bytes).sum(),
        results: items
            .iter()
            .filter(|item| item.area == Area::Actions)
            .count(),
    }
}

impl Store {
    /// A store that cannot be written cannot be collected either, so this does not fail.
    pub fn lease(&self) -> Lease {
        let take = || {
            let folder = self.root.join(LEASES);
            let create = || NamedTempFile::new_in(&folder);
            let file = create()
                .or_else(|_| fs::create_dir_all(&folder).and_then(|()| create()))
                .ok()?;
            file.as_file().lock().ok().map(|()| file)
        };
        Lease { _file: take() }
    }

    /// When the oldest running command began. It clears away the leases of those that died.
    fn in_use_since(&self) -> Option<SystemTime> {
        let began = |path: PathBuf| {
            let at = modified(&path)?;
            let is_held = File::open(&path).ok()?.try_lock().is_err();
            // A lease exists for a moment before it is locked.
            if !is_held && at.elapsed().is_ok_and(|age| age > Duration::from_secs(60)) {
                let _ = fs::remove_file(&path);
            }
            is_held.then(|| at - CLOCK_SLACK)
        };
        children(&self.root.join(LEASES)).filter_map(began).min()
    }

    /// Books what this view wrote, and collects if the store seems to be over the limit.
    pub fn keep_under(&self, limit: u64) -> Result<()> {
        let ledger = self.root.join(LEDGER);
        let written = self.written_bytes.swap(0, Ordering::Relaxed);
        if written > 0 {
            let file = File::options().create(true).append(true).open(&ledger);
            let _ = file.and_then(|mut file| file.write_all(format!("{written}\n").as_bytes()));
        }
        let text = fs::read_to_string(&ledger).unwrap_or_default();
        let estimate = text
            .lines()
            .filter_map(|line| line.parse().ok())
            .fold(0, u64::saturating_add);
        if estimate > limit || text.len() > MAX_LEDGER_BYTES {
            self.collect(limit)?;
        }
        Ok(())
    }

    pub fn usage(&self) -> Usage {
        usage(&self.items())
    }

    /// If the store is over the limit, takes it to four fifths of that, to leave room for a while.
    pub fn collect(&self, limit: u64) -> Result<Collected> {
        let started = SystemTime::now() - CLOCK_SLACK;
        let mut items = self.items();
        let before = usage(&items);
        let mut after = before;
        if before.bytes > limit {
            self.inherit_uses(&mut items);
            items.sort_unstable_by_key(|item| (item.used, item.area));
            // On a full disk this fails until something has been removed.
            let _ = self.next_generation();
            let mut left = before.bytes;
            let in_use_since = self.in_use_since();
            for item in &items {
                if left <= limit / 5 * 4 || in_use_since.is_some_and(|since| item.used >= since) {
                    break;
                }
                let was_just_used =
                    modified(&item.path).is_some_and(|at| at > item.used.max(started));
                if !was_just_used && self.remove(item) {
                    left -= item.bytes;
                }
            }
            self.remove_unshared_copies(in_use_since);
            self.next_generation()?;
            after = self.usage();
        }
        let _ = fs::write(self.root.join(LEDGER), format!("{}\n", after.bytes));
        Ok(Collected { before, after })
    }

    fn items(&self) -> Vec<Item> {
        let sharded = |name| children(&self.root.join(name)).flat_map(|shard| children(&shard));
        let item = |area| {
            move |path: PathBuf| {
                // The shared copies of an unpacked tree's files go with it.
                let bytes = size_of(&path) * if area == Area::Unpacked { 2 } else { 1 };
                Some(Item {
                    used: modified(&path)?,
                    area,
                    bytes,
                    path,
                })
            }
        };
        let areas = [
            ("actions", Area::Actions),
            ("unpacked", Area::Unpacked),
            ("blobs", Area::Blobs),
        ];
        let others = ["graphs", "tmp"]
            .into_iter()
            .flat_map(|name| children(&self.root.join(name)));
        let known = areas
            .into_iter()
            .flat_map(|(name, area)| sharded(name).filter_map(item(area)));
        known.chain(others.filter_map(item(Area::Other))).collect()
    }

    /// Makes each blob as recent as the most recent result that names it.
    fn inherit_uses(&self, items: &mut [Item]) {
        let mut results: Vec<_> = items
            .iter()
            .filter(|item| item.area == Area::Actions)
            .collect();
        results.sort_unstable_by_key(|item| std::cmp::Reverse(item.used));
        let mut uses = HashMap::new();
        for result in results {
            let text =
                String::from_utf8_lossy(&fs::read(&result.path).unwrap_or_default()).into_owned();
            let mut pending: Vec<(Digest, bool)> = text
                .split('"')
                .filter_map(|word| Some((word.parse().ok()?, true)))
                .collect();
            while let Some((digest, may_be_tree)) = pending.pop() {
                let path = self.path("blobs", digest);
                if uses.contains_key(&path) {
                    continue;
                }
                let bytes = (may_be_tree && digest.size < 64 << 20)
                    .then(|| fs::read(&path).ok())
                    .flatten();
                for entry in bytes
                    .and_then(|bytes| directory::decode(&bytes).ok())
                    .unwrap_or_default()
                    .values()
                {
                    match entry {
                        Entry::File { digest, .. } => pending.push((*digest, false)),
                        Entry::Directory(digest) => pending.push((*digest, true)),
                        Entry::Symlink(_) => {}
                    }
                }
                uses.insert(path, result.used);
            }
        }
        for item in items {
            item.used = uses
                .get(&item.path)
                .map_or(item.used, |used| item.used.max(*used));
        }
    }

    fn remove(&self, item: &Item) -> bool {
        if !item.path.is_dir() {
            return fs::remove_file(&item.path).is_ok();
        }
        // A folder is moved away first, so that nobody takes half of it for the whole.
        let retire = || {
            let held = File::open(&item.path).ok()?;
            held.try_lock().ok()?;
            let aside = self
                .scratch_folder()
                .join(format!("old-{}", held.metadata().ok()?.ino()));
            fs::create_dir_all(self.scratch_folder())
                .and_then(|()| fs::rename(&item.path, &aside))
                .ok()?;
            remove_tree(&aside).ok()
        };
        retire().is_some()
    }

    fn remove_unshared_copies(&self, in_use_since: Option<SystemTime>) {
        let shards = ["files", "programs"]
            .into_iter()
            .flat_map(|name| children(&self.root.join(name)));
        let is_idle = |found: fs::Metadata| {
            let linked_at =
                SystemTime::UNIX_EPOCH + Duration::from_secs(found.ctime().max(0) as u64 + 1);
            found.nlink() == 1 && in_use_since.is_none_or(|since| linked_at < since)
        };
        for copy in shards.flat_map(|shard| children(&shard)) {
            if copy.metadata().is_ok_and(is_idle) {
                let _ = fs::remove_file(copy);
            }
        }
    }
}
