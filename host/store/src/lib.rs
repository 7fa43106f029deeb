//! Content-addressed files and trees, and the action cache.
//!
//! Everything is a plain file that is written beside its place and then renamed, so any number of
//! processes can share a store without locks. Every read is checked against its hash. What fails
//! the check is deleted, so that the next run makes it again.

mod digest;
mod disk;
mod tree;

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use tempfile::NamedTempFile;
use tenon_diagnostic::{Diagnostic, IoContext, Result};

pub use digest::{Digest, HashFunction};
pub use disk::{Placement, remove_tree};
pub use tree::{Directory, Entry, check_relative_path};

/// The version of the layout on disk. Each version has a folder of its own.
pub const FORMAT_VERSION: u32 = 1;

const MAX_CACHED_DIRECTORIES: usize = 20_000;

pub struct Store {
    root: PathBuf,
    hash: HashFunction,
    directories: Mutex<FxHashMap<Digest, Arc<Directory>>>,
}

impl Store {
    /// Nothing is created on disk until something is written.
    pub fn new(folder: &Path, hash: HashFunction) -> Self {
        let root = folder.join(format!("v{FORMAT_VERSION}-{}", hash.name()));
        Self { root, hash, directories: Mutex::default() }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn hash_function(&self) -> HashFunction {
        self.hash
    }

    /// A token that changes whenever content is removed. A digest that was remembered under
    /// another token may name something that is gone.
    pub fn generation(&self) -> Result<String> {
        let path = self.root.join("generation");
        match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => self.next_generation(),
            token => Ok(hex::encode(token.on("read", path)?)),
        }
    }

    fn next_generation(&self) -> Result<String> {
        self.directories.lock().clear();
        let mut file = self.scratch_file()?;
        let token = format!("{}{:?}", file.path().display(), std::time::SystemTime::now());
        let token = &blake3::hash(token.as_bytes()).as_bytes()[..8].to_vec();
        file.write_all(token).on("write", file.path())?;
        self.publish(file, &self.root.join("generation"), 0o644)?;
        Ok(hex::encode(token))
    }

    pub fn has(&self, digest: Digest) -> bool {
        digest.size == 0
            || fs::metadata(self.path("blobs", digest))
                .is_ok_and(|found| found.len() == digest.size)
    }

    pub fn put(&self, bytes: &[u8]) -> Result<Digest> {
        let digest = self.hash.digest(bytes);
        if !self.has(digest) {
            self.put_stream(bytes, Path::new("memory"))?;
        }
        Ok(digest)
    }

    /// Stores all that `reader` gives. `origin` names it in errors.
    pub fn put_stream(&self, reader: impl Read, origin: &Path) -> Result<Digest> {
        let mut file = self.scratch_file()?;
        let action = format!("copy `{}` to", origin.display());
        let digest = self.hash.copy(reader, file.as_file_mut()).on(&action, &self.root)?;
        if !self.has(digest) {
            self.publish(file, &self.path("blobs", digest), 0o444)?;
        }
        Ok(digest)
    }

    pub fn put_file(&self, path: &Path) -> Result<Digest> {
        let open = || File::open(path).on("read", path);
        let digest = self.hash.copy(open()?, io::sink()).on("read", path)?;
        if self.has(digest) { Ok(digest) } else { self.put_stream(open()?, path) }
    }

    pub fn read(&self, digest: Digest) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.copy_to(digest, &mut bytes, Path::new("memory"))?;
        Ok(bytes)
    }

    /// Writes a blob to `writer`, and fails at the end if it was damaged.
    pub fn copy_to(&self, digest: Digest, writer: impl Write, destination: &Path) -> Result<()> {
        if digest.size == 0 {
            return Ok(());
        }
        let path = self.path("blobs", digest);
        let file = match File::open(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Err(self.lost(digest, "is missing"));
            }
            file => file.on("read", &path)?,
        };
        if self.hash.copy(file, writer).on("write", destination)? != digest {
            let _ = fs::remove_file(&path);
            return Err(self.lost(digest, "was damaged"));
        }
        Ok(())
    }

    fn lost(&self, digest: Digest, what: &str) -> Diagnostic {
        let _ = self.next_generation();
        Diagnostic::environment(format!(
            "the file {digest} in the store at `{}` {what}",
            self.root.display()
        ))
        .hint("run the command again, and the file will be made anew")
    }

    /// What was recorded for an action, unless it is absent or damaged.
    pub fn action_result(&self, action: Digest) -> Option<Vec<u8>> {
        let bytes = fs::read(self.path("actions", action)).ok()?;
        let (checksum, result) = bytes.split_first_chunk::<32>()?;
        (blake3::keyed_hash(&action.hash, result) == *checksum).then(|| result.to_vec())
    }

    pub fn put_action_result(&self, action: Digest, result: &[u8]) -> Result<()> {
        let mut file = self.scratch_file()?;
        let checksum = blake3::keyed_hash(&action.hash, result);
        file.write_all(&[checksum.as_bytes(), result].concat()).on("write", file.path())?;
        self.publish(file, &self.path("actions", action), 0o644)
    }

    pub fn remove_action_result(&self, action: Digest) {
        let _ = fs::remove_file(self.path("actions", action));
    }

    fn path(&self, area: &str, digest: Digest) -> PathBuf {
        let name = digest.hex();
        self.root.join(area).join(&name[..2]).join(name)
    }

    fn scratch_folder(&self) -> PathBuf {
        self.root.join("tmp")
    }

    fn scratch_file(&self) -> Result<NamedTempFile> {
        let folder = self.scratch_folder();
        NamedTempFile::new_in(&folder)
            .or_else(|_| fs::create_dir_all(&folder).and_then(|()| NamedTempFile::new_in(&folder)))
            .on("write to the store at", &self.root)
            .map_err(|error| error.hint("`--local-store-dir` chooses another folder"))
    }

    fn publish(&self, file: NamedTempFile, path: &Path, mode: u32) -> Result<()> {
        file.as_file().set_permissions(fs::Permissions::from_mode(mode)).on("write", path)?;
        let Err(first_try) = file.persist(path) else { return Ok(()) };
        let folder = path.parent().unwrap_or(&self.root);
        fs::create_dir_all(folder).on("create", folder)?;
        first_try.file.persist(path).map(drop).map_err(io::Error::from).on("write", path)
    }
}

#[cfg(test)]
mod tests;
