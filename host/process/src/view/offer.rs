//! The part of the checkout that a view has, and a snapshot of it.

use std::collections::BTreeMap;

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, Query, fan_out};
use tenon_store::{Digest, Directory, Entry};
use tenon_workspace::{EntryKind, FileState, Listing, kind_of, paths, store, store_files};

use crate::Process;

/// The paths of a view. It has all beneath them, and the folders on the way to them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Offer(Vec<String>);

/// A folder of a view, in the store.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub tree: Digest,
    /// A file that cannot be read stands there empty, so that it fails only what does read it.
    pub unreadable: Option<Diagnostic>,
}

impl Offer {
    pub fn of(process: &Process) -> Self {
        let mut paths = process.view.clone();
        paths.sort_unstable();
        paths.dedup();
        Self(paths)
    }

    fn has_all_of(&self, path: &str) -> bool {
        let is_offered = |above: &str| self.0.binary_search_by(|it| it[..].cmp(above)).is_ok();
        paths::ancestors(path).any(is_offered)
    }

    fn has(&self, path: &str, kind: EntryKind) -> bool {
        let is_beneath = |offered: &String| paths::relative(offered, path).is_some();
        self.has_all_of(path) || kind == EntryKind::Directory && self.0.iter().any(is_beneath)
    }

    pub async fn kind_of(&self, cx: &Context, path: &str) -> Result<Option<EntryKind>> {
        if !self.has(path, EntryKind::Directory) {
            return Ok(None);
        }
        Ok(kind_of(cx, path)
            .await?
            .filter(|kind| self.has(path, *kind)))
    }

    pub async fn listing(&self, cx: &Context, folder: &str) -> Result<BTreeMap<String, EntryKind>> {
        let mut entries = BTreeMap::clone(&*cx.get(Listing(folder.to_owned())).await?);
        entries.retain(|name, kind| self.has(&paths::join(folder, name), *kind));
        Ok(entries)
    }

    pub fn snapshot<'a>(
        &'a self,
        cx: &'a Context,
        folder: &'a str,
    ) -> BoxFuture<'a, Result<Snapshot>> {
        Box::pin(async move {
            if self.has_all_of(folder) {
                return Ok(Snapshot::clone(
                    &*cx.get(FolderTree(folder.to_owned())).await?,
                ));
            }
            self.assemble(cx, folder).await
        })
    }

    async fn assemble(&self, cx: &Context, folder: &str) -> Result<Snapshot> {
        let store = store(cx).await?;
        let entries = self.listing(cx, folder).await?;
        let of_kind = |wanted| -> Vec<_> {
            let entries = entries.iter().filter(|(_, kind)| **kind == wanted);
            entries.map(|(name, _)| paths::join(folder, name)).collect()
        };
        let name_of = |path: &str| paths::split(path).1.to_owned();
        let mut directory = Directory::new();
        let mut unreadable = None;

        let files = fan_out(of_kind(EntryKind::File), |path| async {
            Ok((cx.get(FileState(path.clone())).await, path))
        });
        let mut readable = Vec::new();
        for (state, path) in files.await? {
            match state {
                Ok(state) => readable.extend(state.map(|_| path)),
                Err(error) => {
                    unreadable.get_or_insert(error);
                    let empty = Entry::File {
                        digest: store.put(&[])?,
                        executable: false,
                    };
                    directory.insert(name_of(&path), empty);
                }
            }
        }
        for (path, entry) in store_files(cx, readable).await? {
            directory.insert(name_of(&path), entry);
        }

        let folders = fan_out(of_kind(EntryKind::Directory), |path| async {
            Ok((self.snapshot(cx, &path).await?, path))
        });
        for (inner, path) in folders.await? {
            directory.insert(name_of(&path), Entry::Directory(inner.tree));
            unreadable = unreadable.or(inner.unreadable);
        }
        Ok(Snapshot {
            tree: store.put_directory(directory)?,
            unreadable,
        })
    }
}

/// The query for a snapshot of a whole folder. After an edit, only those above it run again.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FolderTree(String);

impl Query for FolderTree {
    type Value = Snapshot;
    const NAME: &str = "folder-tree";

    async fn compute(&self, cx: &Context) -> Result<Snapshot> {
        Offer(vec![self.0.clone()]).assemble(cx, &self.0).await
    }

    fn describe(&self) -> String {
        format!("a snapshot of `{}/`", self.0)
    }
}
