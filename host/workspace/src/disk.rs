//! Reads files and folders through a handle on the build root, so that no link leads outside it.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cap_std::fs::{Dir, MetadataExt, OpenOptions, OpenOptionsExt};
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::Fingerprint;
use tenon_store::{Digest, HashFunction};

use crate::paths::{self, on_disk};
use crate::sighting::Sighting;
use crate::spelling::Spellings;
use crate::stamp::Stamp;

/// What identifies the content of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileContent {
    /// Always by BLAKE3, whatever the store uses.
    pub digest: Digest,
    pub executable: bool,
}

/// What is at a path. A symbolic link counts as what it leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum EntryKind {
    File,
    Directory,
}

pub(crate) type Entries = BTreeMap<String, EntryKind>;

#[derive(Clone)]
pub(crate) struct Disk {
    pub root: PathBuf,
    pub dir: Arc<Dir>,
    spellings: Option<Arc<Spellings>>,
}

impl Disk {
    pub fn open(root: &Path) -> Result<Self> {
        let dir = Dir::open_ambient_dir(root, cap_std::ambient_authority()).on("open", root)?;
        Ok(Self {
            root: root.to_owned(),
            spellings: Spellings::where_needed(&dir).map(Arc::new),
            dir: Arc::new(dir),
        })
    }

    /// Whether the path leads to something that has the same name in another case.
    pub fn is_misspelt(&self, path: &str) -> bool {
        self.spellings.as_ref().is_some_and(|spellings| {
            !path.is_empty()
                && self.dir.symlink_metadata(path).is_ok()
                && !spellings.is_exact(&self.dir, path)
        })
    }

    pub fn open_file(&self, path: &str) -> io::Result<cap_std::fs::File> {
        // Opening a named pipe would otherwise wait for a writer.
        let flags = rustix::fs::OFlags::NONBLOCK.bits() as i32;
        self.dir
            .open_with(path, OpenOptions::new().read(true).custom_flags(flags))
    }

    /// Hashes a file while copying it to `writer`.
    pub fn scan(
        &self,
        path: &str,
        writer: impl Write,
    ) -> io::Result<(Option<FileContent>, Sighting)> {
        let file = match self.open_file(path) {
            Err(error) if is_absent(&error) => return Ok((None, Sighting::ABSENT)),
            file => file?,
        };
        let metadata = file.metadata()?;
        if !metadata.is_file() || self.is_misspelt(path) {
            return Ok((None, Sighting::ABSENT));
        }
        let stamp = Stamp::settled(&metadata);
        let content = FileContent {
            digest: HashFunction::Blake3.copy(file, writer)?,
            executable: metadata.mode() & 0o100 != 0,
        };
        Ok((
            Some(content),
            Sighting {
                stamp,
                content: Fingerprint::of(&content),
                aliased: metadata.nlink() > 1,
            },
        ))
    }

    pub fn unreadable(&self, path: &str, error: io::Error) -> Diagnostic {
        match self.dir.read_link_contents(path) {
            Ok(target) if error.kind() == ErrorKind::PermissionDenied && error.raw_os_error().is_none() => {
                Diagnostic::input(format!("`{path}` is a link to `{}`, which is absolute or leaves the repository", target.display()))
                    .hint("make it a relative link inside the repository, or add it to `[GLOBAL].pants_ignore`")
            }
            _ => Diagnostic::environment(format!("cannot read `{path}`: {error}")),
        }
    }

    pub fn list(&self, folder: &str) -> io::Result<(Entries, Sighting)> {
        let dir = match self.dir.open_dir(on_disk(folder)) {
            Err(error) if is_absent(&error) => return Ok((Entries::new(), Sighting::ABSENT)),
            dir => dir?,
        };
        let mut stamp = Stamp::settled(&dir.dir_metadata()?);
        let mut entries = Entries::new();
        for entry in dir.entries()? {
            let entry = entry?;
            let Ok(name) = entry.file_name().into_string() else {
                continue;
            };
            let kind = match entry.file_type()? {
                found if found.is_dir() => Some(EntryKind::Directory),
                found if found.is_file() => Some(EntryKind::File),
                found if found.is_symlink() || found == cap_std::fs::FileType::unknown() => {
                    // What a link leads to can change while this folder does not.
                    stamp = None;
                    self.follow(folder, &name)
                }
                _ => None,
            };
            entries.extend(kind.map(|kind| (name, kind)));
        }
        let sighting = Sighting {
            stamp,
            content: Fingerprint::of(&entries),
            aliased: false,
        };
        Ok((entries, sighting))
    }

    /// A link that dangles or loops is left out. One that leaves the repository is listed as a
    /// file, so that it is an error only for whatever tries to read it.
    fn follow(&self, folder: &str, name: &str) -> Option<EntryKind> {
        let path = paths::join(folder, name);
        match self.dir.metadata(&path) {
            Ok(found) if found.is_dir() => {
                let real = |path| self.dir.canonicalize(on_disk(path)).ok();
                let loops = paths::ancestors(folder).any(|above| real(above) == real(&path));
                (!loops).then_some(EntryKind::Directory)
            }
            Ok(found) => found.is_file().then_some(EntryKind::File),
            Err(_) => self.root.join(path).is_file().then_some(EntryKind::File),
        }
    }

    pub fn has_stamp(&self, path: &str, sighting: &Sighting) -> bool {
        sighting.stamp.is_some()
            && self
                .dir
                .metadata(on_disk(path))
                .is_ok_and(|found| Stamp::settled(&found) == sighting.stamp)
    }
}

fn is_absent(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::InvalidFilename
    )
}
