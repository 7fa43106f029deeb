//! Looks paths and folders up in the listings.

use tenon_diagnostic::Result;
use tenon_engine::Context;

use crate::{EntryKind, Listing, paths};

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
    let mut found = Vec::new();
    let mut level = vec![top.to_owned()];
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
