//! What an exported virtualenv gets of the repository's own code.

use tenon_sdk::hooks::sources_of;
use tenon_sdk::prelude::*;
use tenon_sdk::python::{Interpreter, SOURCE};

use crate::packaging::{installed_distribution, strip_source_roots};
use crate::target_types::DISTRIBUTION;

/// The metadata and the scripts of each distribution with code in the resolve. The code itself is
/// imported from the source roots.
pub async fn editable_distributions(
    python: &Interpreter,
    is_member: &impl Fn(&Target) -> bool,
) -> Result<Vec<Digest>> {
    let all_of_them = targets::matching(["::"])
        .with_traits([DISTRIBUTION])
        .addresses()
        .await?;
    let trees = all(all_of_them.into_iter().map(async |address| {
        let members =
            targets::with_closure(std::slice::from_ref(&address), Traversal::USUAL).await?;
        if !members.iter().any(|it| it.is(SOURCE) && is_member(it)) {
            return Ok(None);
        }
        let installed = installed_distribution(address, python.clone()).await?;
        without_code(python, &installed.tree).await.map(Some)
    }));
    Ok(trees.await?.into_iter().flatten().collect())
}

async fn without_code(python: &Interpreter, installed: &Digest) -> Result<Digest> {
    let mut kept = trees::leaves(installed).await?;
    kept.retain(|it| it.path.starts_with("bin/") || it.path.contains(".dist-info/"));
    let row = |it: &Entry| match files::relative(&it.path, &python.site_packages) {
        Some(inside) => format!("{inside},,\n"),
        None => format!("../../../{},,\n", it.path),
    };
    let record: String = kept.iter().map(row).collect();
    for entry in kept
        .iter_mut()
        .filter(|it| it.path.ends_with(".dist-info/RECORD"))
    {
        *entry = Entry::new_file(entry.path.clone(), &record).await?;
    }
    trees::build(&kept).await
}

/// The Python files that are generated from the targets of the resolve, as an installation.
pub async fn generated_sources(
    python: &Interpreter,
    is_member: &impl Fn(&Target) -> bool,
) -> Result<Digest> {
    let mut generators = targets::matching(["::"]).expanded().targets().await?;
    generators.retain(|it| !it.is(SOURCE) && is_member(it));
    let sources = strip_source_roots(&sources_of(&generators, &[SOURCE]).await?).await?;
    trees::build(&[Entry::tree(
        &python.site_packages,
        trees::build(&sources).await?,
    )])
    .await
}
