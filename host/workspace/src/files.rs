//! The contents of files, and snapshots of them in the store.

use std::io::{self, Read};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, IoContext, Result, text};
use tenon_engine::{Context, Query, task};
use tenon_store::{Digest, Entry, HashFunction, Store};

use crate::disk::FileContent;
use crate::{FileState, Workspace};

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
        .disk
        .scan(path, &mut bytes)
        .map_err(|error| workspace.disk.unreadable(path, error))?;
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

/// Whether anything is at the path, even if it is ignored. It is not tracked, so it may only
/// choose the words of a message.
pub fn is_on_disk(cx: &Context, path: &str) -> bool {
    cx.service::<Workspace>().root().join(path).exists()
}

fn missing(path: &str) -> Diagnostic {
    Diagnostic::input(format!("the file `{path}` does not exist"))
}

/// A tree in the store with these files at their paths in the repository.
pub async fn snapshot(cx: &Context, paths: Vec<String>) -> Result<Digest> {
    stored(cx, paths, |store, entries| store.tree(&entries)).await
}

/// Puts files in the store, and returns the entry of each.
pub async fn store_files(cx: &Context, paths: Vec<String>) -> Result<Vec<(String, Entry)>> {
    stored(cx, paths, |_, entries| Ok(entries)).await
}

type Finish<T> = fn(&Store, Vec<(String, Entry)>) -> Result<T>;

async fn stored<T: Send + 'static>(
    cx: &Context,
    paths: Vec<String>,
    finish: Finish<T>,
) -> Result<T> {
    let store = store(cx).await?;
    let workspace = cx.shared_service::<Workspace>();
    let states = cx
        .get_all(paths.iter().cloned().map(FileState).collect())
        .await?;
    let cx = cx.clone();
    task::blocking(move || {
        let mut entries = Vec::with_capacity(paths.len());
        for (path, state) in paths.into_iter().zip(states) {
            let FileContent {
                mut digest,
                executable,
            } = state.ok_or_else(|| missing(&path))?;
            if let Some(Some(content)) = workspace.overlay.get(&path) {
                digest = store.put(content)?;
            } else if store.hash_function() != HashFunction::Blake3 || !store.keeps(digest) {
                let mut file = Rehash {
                    inner: workspace.disk.open_file(&path).on("read", &path)?,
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
        finish(&store, entries)
    })
    .await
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
