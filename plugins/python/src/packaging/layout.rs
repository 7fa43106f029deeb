//! Where sources go inside a package.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::hooks::source_root;
use tenon_sdk::prelude::*;

/// The files of a tree at their paths under their source roots.
pub async fn strip_source_roots(tree: &Digest) -> Result<Vec<Entry>> {
    let leaves = trees::leaves(tree).await?;
    let directories: BTreeSet<_> = leaves
        .iter()
        .map(|leaf| files::parent(&leaf.path))
        .collect();
    let roots: BTreeMap<_, _> = directories
        .iter()
        .zip(all(directories.iter().map(|it| source_root(it))).await?)
        .collect();
    let strip = |leaf: &Entry| {
        let root = roots[&files::parent(&leaf.path)]
            .as_deref()
            .unwrap_or_default();
        leaf.clone()
            .moved_to(files::relative(&leaf.path, root).unwrap_or(&leaf.path))
    };
    Ok(leaves.iter().map(strip).collect())
}
