//! Finds what a process wrote, where it has named no outputs beforehand.

use std::fs;
use std::path::Path;

use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_store::{Digest, Entry, Store};
use tenon_workspace::paths;

use crate::Process;
use crate::view::Touches;

/// A path in one of its mounts that it tried to write, if it may write there.
pub(crate) fn in_mounts<'a>(process: &Process, touches: &'a Touches) -> Option<&'a String> {
    let is_mounted =
        |path: &&String| paths::ancestors(path).any(|above| process.mounts.contains_key(above));
    let mut written = touches.written.iter().filter(|_| process.writable_mounts);
    written.find(is_mounted)
}

/// The files that `keeps_writes` stands for, relative to the working directory. `start` is the tree
/// that the sandbox was filled with.
pub(crate) fn capture(
    process: &Process,
    store: &Store,
    root: &Path,
    start: Option<Digest>,
    touches: Option<&Touches>,
) -> Result<Digest> {
    let (mut kept, mut left_out) = (Vec::new(), Vec::new());
    for folder in &process.keeps_writes {
        match folder.strip_prefix('!') {
            Some(folder) => left_out.push(paths::join(&process.cwd, folder)),
            None => kept.push(paths::join(&process.cwd, folder)),
        }
    }
    if kept.is_empty() {
        return Ok(store.empty_tree());
    }
    left_out.extend(process.tools.keys().chain(process.caches.keys()).cloned());

    let mut search = Search {
        store,
        root,
        kept,
        left_out,
        written: touches.filter(|it| !it.is_incomplete),
        start: with_mounts(process, store, start)?,
        found: Vec::new(),
    };
    search.enter("")?;
    store
        .entry_at(store.tree(&search.found)?, &process.cwd)
        .map(|inner| match inner {
            Some(Entry::Directory(tree)) => tree,
            _ => store.empty_tree(),
        })
}

fn with_mounts(process: &Process, store: &Store, start: Option<Digest>) -> Result<Digest> {
    let mounts = process.mounts.iter();
    let mounts = Vec::from_iter(mounts.map(|(path, tree)| (path, Entry::Directory(*tree))));
    store.overlay(start.unwrap_or(store.empty_tree()), store.tree(&mounts)?)
}

/// A walk from the root of a sandbox that follows no link.
struct Search<'a> {
    store: &'a Store,
    root: &'a Path,
    kept: Vec<String>,
    left_out: Vec<String>,
    /// Without it, files are compared with `start`. With it they are not, since the content of a
    /// file that was only overwritten is not in the key.
    written: Option<&'a Touches>,
    start: Digest,
    found: Vec<(String, Entry)>,
}

impl Search<'_> {
    fn enter(&mut self, folder: &str) -> Result<()> {
        for child in fs::read_dir(self.root.join(folder)).on("list", folder)? {
            let child = child.on("list", folder)?;
            let name = child.file_name();
            let path = paths::join(folder, &name.to_string_lossy());
            if !self.may_hold_any(&path) {
                continue;
            }
            if name.to_str().is_none() {
                return Err(Diagnostic::input(format!(
                    "the name of `{path}` is not UTF-8"
                )));
            }

            if child.file_type().on("open", &path)?.is_dir() {
                self.enter(&path)?;
            } else if is_in_any(&path, &self.kept)
                && let Some(entry) = self.store.capture(&child.path())?
                && (self.written.is_some()
                    || self.store.entry_at(self.start, &path)?.as_ref() != Some(&entry))
            {
                self.found.push((path, entry));
            }
        }
        Ok(())
    }

    fn may_hold_any(&self, path: &str) -> bool {
        let leads_to = |inner: &String| paths::relative(inner, path).is_some();
        let is_wanted = is_in_any(path, &self.kept) || self.kept.iter().any(leads_to);
        let is_touched = |touches: &Touches| {
            let prefix = format!("{path}/");
            let mut beneath = touches.written.range(prefix.clone()..);
            touches.has_written(path) || beneath.next().is_some_and(|it| it.starts_with(&prefix))
        };
        is_wanted && !is_in_any(path, &self.left_out) && self.written.is_none_or(is_touched)
    }
}

fn is_in_any(path: &str, folders: &[String]) -> bool {
    folders.iter().any(|it| paths::relative(path, it).is_some())
}
