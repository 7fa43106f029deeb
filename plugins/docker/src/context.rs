//! Gathers what an image is built from.

use std::collections::BTreeSet;

use tenon_sdk::hooks::{FILE, Package, packages_of, sources_of};
use tenon_sdk::prelude::*;

use crate::image::{IMAGE, Recipe};

/// The targets whose files go into a context. Code goes in as a package.
pub const KINDS_OF_FILE: [&str; 2] = [FILE, "shell.source"];

pub struct Context {
    pub files: Digest,
    /// The images of the repository that must be built first.
    pub bases: Vec<Address>,
}

/// What a package depends on is inside that package, so the walk stops there.
pub async fn gather(image: &Target, recipe: &Recipe) -> Result<Context> {
    let packagers = implementations::<Package>().await?;
    let allowed: BTreeSet<_> =
        targets::closure(std::slice::from_ref(&image.address), Traversal::USUAL)
            .await?
            .into_iter()
            .collect();
    let (mut seen, mut level) = (
        BTreeSet::from([image.address.clone()]),
        vec![image.address.clone()],
    );
    let (mut plain, mut packaged) = (Vec::new(), Vec::new());
    while !level.is_empty() {
        let mut next = targets::dependencies(&level, Traversal::USUAL)
            .await?
            .concat();
        next.retain(|address| allowed.contains(address) && seen.insert(address.clone()));
        let (packages, others): (Vec<_>, Vec<_>) = targets::get(&next)
            .await?
            .into_iter()
            .partition(|target| packagers.iter().any(|it| it.applies(target)));
        level = others.iter().map(|target| target.address.clone()).collect();
        plain.extend(others);
        packaged.extend(packages);
    }
    let (bases, packaged): (Vec<_>, Vec<_>) =
        packaged.into_iter().partition(|target| target.is(IMAGE));
    if bases.iter().any(|base| base.address == image.address)
        || allowed.contains(&image.address) && !bases.is_empty()
    {
        return Err(Error::new(format!(
            "{} depends on itself, through its base images",
            image.address
        ))
        .at_target(&image.address));
    }
    let (sources, packages, own) = try_join!(
        sources_of(&plain, &KINDS_OF_FILE),
        packages_of(&packaged),
        async { trees::of_texts(&[(&recipe.path, &recipe.text)]).await }
    )?;
    let root = trees::build(&[Entry::tree(&recipe.context_root, trees::build(&[]).await?)]).await?;
    let files = trees::overlay([own, trees::merge([sources, packages, root]).await?]).await?;
    Ok(Context {
        files,
        bases: bases.into_iter().map(|base| base.address).collect(),
    })
}
