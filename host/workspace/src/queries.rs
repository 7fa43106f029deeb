//! The two queries through which everything else reads the repository.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::{Context, Fingerprint, Query, table_parts};
use tenon_store::HashFunction;

use crate::disk::{Entries, FileContent};
use crate::git::{GITIGNORE, TrackedPaths};
use crate::ignores::FolderRules;
use crate::observed::Subject;
use crate::paths::on_disk;
use crate::{EntryKind, Ignores, Overlay, Workspace, paths};

/// Identifies the content of a file, if there is one at the path.
#[derive(Debug, Serialize, Deserialize)]
pub struct FileState(pub String);

impl Query for FileState {
    type Value = Option<FileContent>;
    const NAME: &str = "file";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let workspace = cx.service::<Workspace>();
        let path = &self.0;
        if let Some(content) = workspace.overlay.get(path) {
            return Ok(content.as_ref().map(|bytes| FileContent {
                digest: HashFunction::Blake3.digest(bytes),
                executable: false,
            }));
        }
        workspace
            .observe(Subject::File, path, || {
                workspace.disk.scan(path, io::sink())
            })
            .map_err(|error| workspace.disk.unreadable(path, error))
    }

    fn describe(&self) -> String {
        format!("the file `{}`", self.0)
    }
}

/// The entries of a folder that are not ignored. One that does not exist has none.
#[derive(Debug, Serialize, Deserialize)]
pub struct Listing(pub String);

impl Query for Listing {
    type Value = Entries;
    const NAME: &str = "listing";

    async fn compute(&self, cx: &Context) -> Result<Entries> {
        let folder = &self.0;
        let ignores = cx.get(Ignores).await?;
        if ignores.hides(folder, true) {
            return Ok(Entries::new());
        }
        let workspace = cx.service::<Workspace>();
        let mut entries =
            match workspace.observe(Subject::Folder, folder, || workspace.disk.list(folder)) {
                Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                    let warning = Diagnostic::environment(format!(
                        "skipping `{folder}`, which cannot be read: {error}"
                    ));
                    let place = tenon_diagnostic::Location::line(folder, 0);
                    cx.warn(warning.at(place).caused_by("an unreadable folder"));
                    Entries::new()
                }
                entries => entries.on("list", on_disk(folder))?,
            };
        apply_overlay(&workspace.overlay, folder, &mut entries);
        entries.retain(|name, kind| {
            !ignores.matches(&paths::join(folder, name), *kind == EntryKind::Directory)
        });
        if ignores.beneath_gitignores.is_some() {
            hide_as_git_does(cx, folder, &mut entries).await?;
        }
        Ok(entries)
    }

    fn describe(&self) -> String {
        format!("the listing of `{}`", on_disk(&self.0))
    }

    fn parts(value: &Entries) -> Option<Vec<(&str, Fingerprint)>> {
        table_parts(value)
    }
}

/// The query for the patterns of every `.gitignore` in and above a folder.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct GitIgnores(String);

impl Query for GitIgnores {
    type Value = FolderRules;
    const NAME: &str = "git-ignores";

    async fn compute(&self, cx: &Context) -> Result<FolderRules> {
        let folder = &self.0;
        let path = paths::join(folder, GITIGNORE);
        // As git does, this passes over a file that it cannot read.
        let workspace = cx.service::<Workspace>();
        let mut text = Vec::new();
        if cx
            .get(FileState(path.clone()))
            .await
            .is_ok_and(|it| it.is_some())
        {
            match workspace.overlay.get(&path) {
                Some(content) => text = content.clone().unwrap_or_default(),
                None => drop(workspace.disk.scan(&path, &mut text)),
            }
        }
        if folder.is_empty() {
            let outside = cx.get(Ignores).await?.beneath_gitignores.clone();
            return Ok(FolderRules::outermost(outside.unwrap_or_default()).enter("", &text));
        }
        let above = rules_in(cx, paths::parent(folder)).await?;
        Ok(above.enter(folder, &text))
    }
}

fn rules_in<'a>(cx: &'a Context, folder: &str) -> BoxFuture<'a, Result<Arc<FolderRules>>> {
    Box::pin(cx.get(GitIgnores(folder.to_owned())))
}

async fn hide_as_git_does(cx: &Context, folder: &str, entries: &mut Entries) -> Result<()> {
    let rules = rules_in(cx, folder).await?;
    let all = entries
        .iter()
        .map(|(name, kind)| (paths::join(folder, name), *kind));
    let ignored = all.filter(|(path, kind)| rules.ignores(path, *kind == EntryKind::Directory));
    let ignored = Vec::from_iter(ignored.map(|(path, _)| path));
    if !ignored.is_empty() {
        for (path, tracked) in ignored.iter().zip(cx.lookup(TrackedPaths, &ignored).await?) {
            if tracked.is_none() {
                entries.remove(paths::split(path).1);
            }
        }
    }
    Ok(())
}

fn apply_overlay(overlay: &Overlay, folder: &str, entries: &mut Entries) {
    for (path, content) in overlay {
        let Some(rest) = paths::relative(path, folder) else {
            continue;
        };
        match (rest.split_once('/'), content) {
            (None, None) => entries.remove(rest),
            (None, Some(_)) => entries.insert(rest.to_owned(), EntryKind::File),
            (Some((inner, _)), Some(_)) => entries.insert(inner.to_owned(), EntryKind::Directory),
            (Some(_), None) => None,
        };
    }
}
