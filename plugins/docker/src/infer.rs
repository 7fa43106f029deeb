//! Infers an image's dependencies on base images, packages and files.

use std::collections::BTreeMap;

use tenon_sdk::hooks::{InferDependencies, Inference, Inferred, Package, output_path};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::python::pants_release;

use crate::context::KINDS_OF_FILE;
use crate::image::{Docker, IMAGE, Recipe, addressed};

/// Before this release, Pants left the copied files to `dependencies`.
const FILES_INFERRED_SINCE: (u32, u32) = (2, 23);

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<packages_by_path>()
        .implement::<InferDependencies, infer_for_image>(&[IMAGE], ())
}

/// The targets that can be packaged, by their output path without the usual extension.
#[rule(table)]
async fn packages_by_path() -> Result<BTreeMap<String, Vec<Address>>> {
    let traits = implementations::<Package>()
        .await?
        .into_iter()
        .flat_map(|it| it.applies_to)
        .filter(|kind| kind != IMAGE);
    let (traits, mut table): (Vec<_>, BTreeMap<_, Vec<_>>) = (traits.collect(), BTreeMap::new());
    for target in targets::matching(["::"])
        .with_traits(traits)
        .targets()
        .await?
    {
        table
            .entry(output_path(&target, "")?)
            .or_default()
            .push(target.address);
    }
    Ok(table)
}

#[rule]
async fn infer_for_image(request: Inference) -> Result<Inferred> {
    let (image, mut inferred) = (&request.target, Inferred::default());
    if image.sources.is_empty() && image.strings("instructions").is_empty() {
        return Ok(inferred);
    }
    let (options, pants) = try_join!(
        Docker::read(),
        get::<Option<String>>("GLOBAL", "pants_version")
    )?;
    let recipe = Recipe::of(image, &options).await?;
    let mut add = |address: Address, line| {
        if image.sources.is_empty() {
            inferred.add(address)
        } else {
            inferred.add_from(address, &recipe.path, line)
        }
    };
    for stage in recipe
        .parsed
        .stages(&recipe.build_args)
        .into_iter()
        .filter(|stage| stage.argument.is_some())
    {
        if let Some(base) = addressed(&stage.image, image)
            .await
            .filter(|base| base.is(IMAGE))
        {
            add(base.address, stage.line);
        }
    }
    for copied in recipe.parsed.copied(&recipe.build_args) {
        if copied.argument.is_some()
            && copied.path.contains(':')
            && let Some(package) = addressed(&copied.path, image).await
        {
            add(package.address, copied.line);
        }
        let Some(path) = files::normalize(&files::join(&recipe.context_root, &copied.path))
            .filter(|path| !path.is_empty())
        else {
            continue;
        };
        let mut owners = packages_at(&path).await?;
        if owners.is_empty()
            && pants
                .as_deref()
                .is_none_or(|version| pants_release(version) >= FILES_INFERRED_SINCE)
        {
            owners = owners_of(&path).await?;
        }
        owners.into_iter().for_each(|owner| add(owner, copied.line));
    }
    Ok(inferred)
}

async fn packages_at(path: &str) -> Result<Vec<Address>> {
    let name_start = path.len() - files::name(path).len();
    let stems: Vec<_> = path[name_start..]
        .match_indices('.')
        .map(|(at, _)| &path[..name_start + at])
        .chain([path])
        .map(str::to_owned)
        .collect();
    let mut found = Vec::new();
    for (stem, addresses) in stems
        .iter()
        .zip(lookup::<packages_by_path, _>(&(), &stems).await?)
    {
        for target in targets::get(&addresses.unwrap_or_default()).await? {
            found.extend(
                (output_path(&target, path[stem.len()..].trim_start_matches('.'))? == path)
                    .then_some(target.address),
            );
        }
    }
    Ok(found)
}

/// The targets whose files are at a path, match it, or are beneath it.
async fn owners_of(path: &str) -> Result<Vec<Address>> {
    let paths = files::glob("", &[path.into(), format!("{path}/**")])
        .await
        .unwrap_or_default();
    let owners = targets::get(&targets::owners(&paths).await?.concat()).await?;
    Ok(owners
        .into_iter()
        .filter(|owner| KINDS_OF_FILE.iter().any(|kind| owner.is(kind)))
        .map(|owner| owner.address)
        .collect())
}
