//! The contents of files, and snapshots of them in the store.

use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;

use cap_std::fs::{MetadataExt, OpenOptions, OpenOptionsExt};
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, IoContext, Result, text};
use tenon_engine::{Context, Fingerprint, Query};
use tenon_store::{Digest, Entry, HashFunction, Store};

use crate::Workspace;
use crate::listing::is_absent;
use crate::observed::{Sighting, Stamp, Subject};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileContent {
    /// Always by BLAKE3, whatever the store uses.
    pub digest: Digest,
    pub executable: bool,
}

/// Identifies the content of a file, if there is one at the path.
#[derive(Debug, Serialize, Deserialize)]
pub struct FileState(pub String);

impl Query for FileState {
    type Value = Option<FileContent>;
    const NAME: &str = "file";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let (workspace, path) = (cx.service::<Workspace>(), &self.0);
        if let Some(content) = workspace.overlay.get(path) {
            return Ok(content.as_ref().map(|bytes| FileContent {
                digest: HashFunction::Blake3.digest(bytes),
                executable: false,
            }));
        }
        workspace
            .observe(Subject::File, path, || workspace.scan(path, io::sink()))
            .map_err(|error| workspace.unreadable(path, error))
    }

    fn describe(&self) -> String {
        format!("the file `{}`", self.0)
    }
}

impl Workspace {
    fn open_file(&self, path: &str) -> io::Result<cap_std::fs::File> {
        // Opening a named pipe would otherwise wait for a writer.
        let flags = rustix::fs::OFlags::NONBLOCK.bits() as i32;
        self.dir
            .open_with(path, OpenOptions::new().read(true).custom_flags(flags))
    }

    /// Hashes a file while copying it to `writer`.
    pub(crate) fn scan(
        &self,
        path: &str,
        writer: impl Write,
    ) -> io::Result<(Option<FileContent>, Sighting)> {
        let file = match self.open_file(path) {
            Err(error) if is_absent(&error) => return Ok((None, Sighting::ABSENT)),
            file => file?,
        };
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Ok((None, Sighting::ABSENT));
        }
        let stamp = Stamp::of(&metadata);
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

    fn unreadable(&self, path: &str, error: io::Error) -> Diagnostic {
        match self.dir.read_link_contents(path) {
            Ok(target) if error.kind() == ErrorKind::PermissionDenied && error.raw_os_error().is_none() => {
                Diagnostic::input(format!("`{path}` is a link to `{}`, which is absolute or leaves the repository", target.display()))
                    .hint("make it a relative link inside the repository, or add it to `[GLOBAL].pants_ignore`")
            }
            _ => Diagnostic::environment(format!("cannot read `{path}`: {error}")),
        }
    }
}

/// The bytes of a file, or `None` if there is no file at the path.
pub async fn read_file(cx: &Context, path: &str) -> Result<Option<Vec<u8>>> {
    let Some(expected) = *cx.get(FileState(path.to_owned())).await? else {
        return Ok(None);
    };
    let workspace = cx.service::<Workspace>();
    if let Some(content) = workspace.overlay.get(path) {
        return Ok(content.clone());
    }
    let mut bytes = Vec::with_capacity(expected.digest.size as usize);
    let (found, _) = workspace
        .scan(path, &mut bytes)
        .map_err(|error| workspace.unreadable(path, error))?;
    if found != Some(expected) {
        // The file changed a moment ago, so this result does not follow from what was recorded.
        cx.mark_unrepeatable();
    }
    Ok(found.map(|_| bytes))
}

/// The text of a file that must exist.
pub async fn read_text(cx: &Context, path: &str) -> Result<String> {
    text::decode(
        path,
        &read_file(cx, path).await?.ok_or_else(|| missing(path))?,
    )
}

fn missing(path: &str) -> Diagnostic {
    Diagnostic::input(format!("the file `{path}` does not exist"))
}

/// A tree in the store with these files at their paths in the repository.
pub async fn snapshot(cx: &Context, paths: Vec<String>) -> Result<Digest> {
    let (store, workspace) = (store(cx).await?, cx.shared_service::<Workspace>());
    let states = cx
        .get_all(paths.iter().cloned().map(FileState).collect())
        .await?;
    let cx = cx.clone();
    let work = tokio::task::spawn_blocking(move || {
        let mut entries = Vec::with_capacity(paths.len());
        for (path, state) in paths.into_iter().zip(states) {
            let FileContent {
                mut digest,
                executable,
            } = state.ok_or_else(|| missing(&path))?;
            if store.hash_function() != HashFunction::Blake3 || !store.keeps(digest) {
                let mut file = Rehash {
                    inner: workspace.open_file(&path).on("read", &path)?,
                    hasher: blake3::Hasher::new(),
                };
                let stored = store.put_stream(&mut file, path.as_ref())?;
                if file.hasher.finalize() != digest.hash {
                    cx.mark_unrepeatable();
                }
                digest = stored;
            }
            entries.push((path, Entry::File { digest, executable }));
        }
        store.tree(&entries)
    });
    work.await.map_err(Diagnostic::bug)?
}

struct Rehash<R> {
    inner: R,
    hasher: blake3::Hasher,
}

impl<R: Read> Read for Rehash<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        self.hasher.update(&buffer[..length]);
        Ok(length)
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct StoreGeneration;

impl Query for StoreGeneration {
    type Value = String;
    const NAME: &str = "store-generation";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<String> {
        cx.service::<Store>().generation()
    }
}

/// The store, for a query whose result will name something in it. The query runs again after
/// anything is removed from the store.
pub async fn store(cx: &Context) -> Result<Arc<Store>> {
    cx.get(StoreGeneration).await?;
    Ok(cx.shared_service())
}
