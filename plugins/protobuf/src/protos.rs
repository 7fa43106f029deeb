//! What the backends share: names, and where `.proto` files are imported from.

use tenon_sdk::imports::required_root;
use tenon_sdk::prelude::*;

pub const BACKEND: &str = "pants.backend.codegen.protobuf";
pub const PROTO: &str = "protobuf_source";
pub const PINS: &str = include_str!("../data/pins.txt");

/// The path by which a file is imported.
pub async fn import_path(path: &str) -> Result<String> {
    let root = required_root(path).await?;
    Ok(files::relative(path, &root).unwrap_or(path).into())
}

/// The `.proto` files of some targets and of all that they depend on, at the paths by which they
/// are imported. Those in `edited` replace the repository's.
pub async fn importable(roots: &[Address], edited: Option<&Digest>) -> Result<Digest> {
    let members = targets::with_closure(roots, Traversal::USUAL).await?;
    let protos = members
        .into_iter()
        .filter(|it| it.is(PROTO) && !it.is_generator);
    let written = files::snapshot(&Vec::from_iter(protos.flat_map(|it| it.sources))).await?;
    let leaves =
        trees::leaves(&trees::overlay(edited.cloned().into_iter().chain([written])).await?).await?;
    let moved = leaves.into_iter().map(async |leaf| {
        let path = import_path(&leaf.path).await?;
        Ok(leaf.moved_to(&path))
    });
    trees::build(&all(moved).await?).await
}
