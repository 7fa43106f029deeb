//! Finds the files of the checkout that a process looked for in vain.

use tenon_diagnostic::Result;
use tenon_engine::Context;
use tenon_store::Store;
use tenon_workspace::{EntryKind, Listing, kind_of, paths};

use super::recording::Recording;
use crate::view::Shown;
use crate::{Process, ProcessResult};

const MAX_NAMED: usize = 1000;

/// Fills in `missed` and `unlisted`.
pub(crate) async fn name_missed_files(
    cx: &Context,
    store: &Store,
    process: &Process,
    shown: Option<Shown>,
    recording: &Recording,
    result: &mut ProcessResult,
) -> Result<()> {
    let is_own = |path: &&String| {
        process
            .attachments()
            .all(|it| paths::relative(path, it).is_none())
    };
    for path in recording.absent.iter().filter(is_own).take(MAX_NAMED) {
        if kind_of(cx, path).await.is_ok_and(|kind| kind.is_some()) {
            result.missed.push(path.clone());
        }
    }

    let input = shown.map(|it| it.whole).or(process.input);
    let input = input.unwrap_or(store.empty_tree());
    for folder in recording.listed.iter().filter(is_own).take(MAX_NAMED) {
        if kind_of(cx, folder).await.ok().flatten() != Some(EntryKind::Directory) {
            continue;
        }
        for name in cx.get(Listing(folder.clone())).await?.keys() {
            let path = paths::join(folder, name);
            if result.unlisted.len() < MAX_NAMED && store.entry_at(input, &path)?.is_none() {
                result.unlisted.push(path);
            }
        }
    }
    Ok(())
}
