//! The store itself, and how it reads and writes blobs and the results of actions.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use rustix::fs::{AtFlags, CWD, Timespec, Timestamps, UTIME_NOW, utimensat};
use tempfile::NamedTempFile;
use tenon_diagnostic::{Diagnostic, IoContext, Result};

use crate::{Digest, Directory, HashFunction};

/// The version of the layout on disk. Each version has a folder of its own.
pub const FORMAT_VERSION: u32 = 1;

pub(crate) const BLOCK_BYTES: u64 = 4096;

/// The space that a file of this length takes.
pub(crate) fn on_disk(bytes: u64) -> u64 {
    bytes.next_multiple_of(BLOCK_BYTES)
}

/// A source of blobs that the store may name without holding them yet, such as a remote cache.
pub trait Upstream: Send + Sync {
    /// Puts as many of the blobs in the store as it can.
    fn fetch(&self, store: &Store, blobs: Vec<Digest>);
}

/// One command's view of the store: a folder of blobs, trees and the results of actions.
pub struct Store {
    pub(crate) root: PathBuf,
    pub(crate) hash: HashFunction,
    pub(crate) directories: Arc<Mutex<FxHashMap<Digest, Arc<Directory>>>>,
    pub(crate) upstream: Option<Arc<dyn Upstream>>,
    /// What is used through this view is marked as used since then.
    opened_at: SystemTime,
    pub(crate) written_bytes: AtomicU64,
    losses: AtomicU64,
    /// The unpacked trees that were made or found intact through this view.
    pub(crate) intact: Mutex<FxHashSet<Digest>>,
}

impl Store {
    /// Nothing is created on disk until something is written.
    pub fn new(folder: &Path, hash: HashFunction) -> Self {
        let root = folder.join(format!("v{FORMAT_VERSION}-{}", hash.name()));
        Self::at(root, hash, Arc::default(), None)
    }

    /// The same store for another command.
    pub fn view(&self, upstream: Option<Arc<dyn Upstream>>) -> Self {
        Self::at(
            self.root.clone(),
            self.hash,
            self.directories.clone(),
            upstream,
        )
    }

    fn at(
        root: PathBuf,
        hash: HashFunction,
        directories: Arc<Mutex<FxHashMap<Digest, Arc<Directory>>>>,
        upstream: Option<Arc<dyn Upstream>>,
    ) -> Self {
        Self {
            root,
            hash,
            directories,
            upstream,
            opened_at: SystemTime::now(),
            written_bytes: AtomicU64::new(0),
            losses: AtomicU64::new(0),
            intact: Mutex::default(),
        }
    }

    /// How often this view has found a blob missing or damaged.
    pub fn losses(&self) -> u64 {
        self.losses.load(Ordering::Relaxed)
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn hash_function(&self) -> HashFunction {
        self.hash
    }

    pub fn has(&self, digest: Digest) -> bool {
        digest.size == 0
            || fs::metadata(self.path("blobs", digest))
                .is_ok_and(|found| found.len() == digest.size)
    }

    /// As [`Store::has`], for a blob that is about to be used and so should not be collected.
    pub fn keeps(&self, digest: Digest) -> bool {
        digest.size == 0 || self.mark_used(&self.path("blobs", digest)) == Some(digest.size)
    }

    /// Returns the length of what is at the path.
    pub(crate) fn mark_used(&self, path: &Path) -> Option<u64> {
        let found = fs::metadata(path).ok()?;
        if found.modified().is_ok_and(|at| at < self.opened_at) {
            let _ = File::open(path).and_then(|file| file.set_modified(SystemTime::now()));
        }
        Some(found.len())
    }

    pub fn put(&self, bytes: &[u8]) -> Result<Digest> {
        let digest = self.hash.digest(bytes);
        if !self.keeps(digest) {
            self.put_stream(bytes, Path::new("memory"))?;
        }
        Ok(digest)
    }

    /// Stores all that `reader` gives. `origin` names it in errors.
    pub fn put_stream(&self, reader: impl Read, origin: &Path) -> Result<Digest> {
        let mut file = self.scratch_file()?;
        let action = format!("copy `{}` to", origin.display());
        let digest = self
            .hash
            .copy(reader, file.as_file_mut())
            .on(&action, &self.root)?;
        if !self.keeps(digest) {
            self.publish(file, &self.path("blobs", digest), 0o444)?;
        }
        Ok(digest)
    }

    pub fn put_file(&self, path: &Path) -> Result<Digest> {
        let open = || File::open(path).on("read", path);
        let digest = self.hash.copy(open()?, io::sink()).on("read", path)?;
        if self.keeps(digest) {
            Ok(digest)
        } else {
            self.put_stream(open()?, path)
        }
    }

    pub fn read(&self, digest: Digest) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.copy_to(digest, &mut bytes, Path::new("memory"))?;
        Ok(bytes)
    }

    /// Writes a blob to `writer`, and fails at the end if it was damaged.
    pub fn copy_to(&self, digest: Digest, writer: impl Write, destination: &Path) -> Result<()> {
        if digest.size > 0
            && self
                .hash
                .copy(self.open(digest)?, writer)
                .on("write", destination)?
                != digest
        {
            let _ = fs::remove_file(self.path("blobs", digest));
            return Err(self.lost(digest, "was damaged"));
        }
        Ok(())
    }

    /// A blob that is not empty, for a reader that checks it by other means.
    pub fn open(&self, digest: Digest) -> Result<File> {
        if let Some(upstream) = self.upstream.as_ref().filter(|_| !self.has(digest)) {
            upstream.fetch(self, vec![digest]);
        }
        let path = self.path("blobs", digest);
        match File::open(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Err(self.lost(digest, "is missing"))
            }
            file => file.on("read", &path),
        }
    }

    fn lost(&self, digest: Digest, what: &str) -> Diagnostic {
        self.losses.fetch_add(1, Ordering::Relaxed);
        let _ = self.next_generation();
        Diagnostic::environment(format!(
            "the file {digest} in the store at `{}` {what}",
            self.root.display()
        ))
        .hint("run the command again, and the file will be made anew")
    }

    /// What was recorded for an action, unless it is absent or damaged.
    pub fn action_result(&self, action: Digest) -> Option<Vec<u8>> {
        self.mark_action_used(action);
        let bytes = fs::read(self.path("actions", action)).ok()?;
        let (checksum, result) = bytes.split_first_chunk::<32>()?;
        (blake3::keyed_hash(&action.hash, result) == *checksum).then(|| result.to_vec())
    }

    pub fn put_action_result(&self, action: Digest, result: &[u8]) -> Result<()> {
        let mut file = self.scratch_file()?;
        let checksum = blake3::keyed_hash(&action.hash, result);
        file.write_all(&[checksum.as_bytes(), result].concat())
            .on("write", file.path())?;
        self.publish(file, &self.path("actions", action), 0o644)
    }

    /// Keeps an action's result, and what it names, from being collected soon.
    pub fn mark_action_used(&self, action: Digest) {
        let now = Timespec {
            tv_sec: 0,
            tv_nsec: UTIME_NOW,
        };
        let times = Timestamps {
            last_access: now,
            last_modification: now,
        };
        let _ = utimensat(CWD, self.path("actions", action), &times, AtFlags::empty());
    }

    pub(crate) fn path(&self, area: &str, digest: Digest) -> PathBuf {
        let name = digest.hex();
        self.root.join(area).join(&name[..2]).join(name)
    }

    pub(crate) fn scratch_folder(&self) -> PathBuf {
        self.root.join("tmp")
    }

    /// An empty file on the store's disk, which is deleted when it is dropped.
    pub fn scratch_file(&self) -> Result<NamedTempFile> {
        let folder = self.scratch_folder();
        NamedTempFile::new_in(&folder)
            .or_else(|_| fs::create_dir_all(&folder).and_then(|()| NamedTempFile::new_in(&folder)))
            .on("write to the store at", &self.root)
            .map_err(|error| error.hint("`--local-store-dir` chooses another folder"))
    }

    pub(crate) fn publish(&self, file: NamedTempFile, path: &Path, mode: u32) -> Result<()> {
        file.as_file()
            .set_permissions(fs::Permissions::from_mode(mode))
            .on("write", path)?;
        let size = file.as_file().metadata().on("write", path)?.len();
        self.written_bytes
            .fetch_add(on_disk(size), Ordering::Relaxed);
        let Err(first_try) = file.persist(path) else {
            return Ok(());
        };
        let folder = path.parent().unwrap_or(&self.root);
        fs::create_dir_all(folder).on("create", folder)?;
        first_try
            .file
            .persist(path)
            .map(drop)
            .map_err(io::Error::from)
            .on("write", path)
    }
}
