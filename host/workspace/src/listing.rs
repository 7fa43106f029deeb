//! What each folder holds.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::{Context, Fingerprint, Query, table_parts};

use crate::observed::{Sighting, Stamp, Subject};
use crate::{Ignores, Workspace, on_disk, paths};

/// A symbolic link counts as what it leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum EntryKind {
    File,
    Directory,
}

type Entries = BTreeMap<String, EntryKind>;

/// The entries of a folder that are not ignored. One that does not exist has none.
#[derive(Debug, Serialize, Deserialize)]
pub struct Listing(pub String);

impl Query for Listing {
    type Value = Entries;
    const NAME: &str = "listing";

    async fn compute(&self, cx: &Context) -> Result<Entries> {
        let (folder, ignores) = (&self.0, cx.get(Ignores).await?);
        if ignores.hides(folder, true) {
            return Ok(Entries::new());
        }
        let workspace = cx.service::<Workspace>();
        let mut entries =
            match workspace.observe(Subject::Folder, folder, || workspace.list(folder)) {
                Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                    cx.warn(Diagnostic::environment(format!(
                        "skipping `{folder}`, which cannot be read: {error}"
                    )));
                    Entries::new()
                }
                entries => entries.on("list", on_disk(folder))?,
            };
        workspace.apply_overlay(folder, &mut entries);
        entries.retain(|name, kind| {
            !ignores.matches(&paths::join(folder, name), *kind == EntryKind::Directory)
        });
        Ok(entries)
    }

    fn describe(&self) -> String {
        format!("the listing of `{}`", on_disk(&self.0))
    }

    fn parts(value: &Entries) -> Option<Vec<(&str, Fingerprint)>> {
        table_parts(value)
    }
}

impl Workspace {
    pub(crate) fn list(&self, folder: &str) -> io::Result<(Entries, Sighting)> {
        let dir = match self.dir.open_dir(on_disk(folder)) {
            Err(error) if is_absent(&error) => return Ok((Entries::new(), Sighting::ABSENT)),
            dir => dir?,
        };
        let mut stamp = Stamp::of(&dir.dir_metadata()?);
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

    fn apply_overlay(&self, folder: &str, entries: &mut Entries) {
        for (path, content) in &self.overlay {
            let Some(rest) = paths::relative(path, folder) else {
                continue;
            };
            match (rest.split_once('/'), content) {
                (None, None) => entries.remove(rest),
                (None, Some(_)) => entries.insert(rest.to_owned(), EntryKind::File),
                (Some((inner, _)), Some(_)) => {
                    entries.insert(inner.to_owned(), EntryKind::Directory)
                }
                (Some(_), None) => None,
            };
        }
    }
}

pub(crate) fn is_absent(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::InvalidFilename
    )
}

/// What is at a path, unless it is ignored.
pub async fn kind_of(cx: &Context, path: &str) -> Result<Option<EntryKind>> {
    if path.is_empty() {
        return Ok(Some(EntryKind::Directory));
    }
    let (folder, name) = paths::split(path);
    Ok(cx.lookup(Listing(folder.to_owned()), &[name]).await?[0])
}

/// A folder and all those inside it, sorted.
pub async fn directories_beneath(cx: &Context, top: &str) -> Result<Vec<String>> {
    let (mut found, mut level) = (Vec::new(), vec![top.to_owned()]);
    while !level.is_empty() {
        let listings = cx
            .get_all(level.iter().cloned().map(Listing).collect())
            .await?;
        let mut next = Vec::new();
        for (folder, listing) in level.iter().zip(listings) {
            let inner = listing
                .iter()
                .filter(|(_, kind)| **kind == EntryKind::Directory);
            next.extend(inner.map(|(name, _)| paths::join(folder, name)));
        }
        found.append(&mut level);
        level = next;
    }
    found.sort_unstable();
    Ok(found)
}
