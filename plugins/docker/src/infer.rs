//! Infers an image's dependencies on base images, packages and files.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::hooks::{InferDependencies, Inference, Inferred, Package, output_path};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::python::pants_release;

use crate::capture;
use crate::context::KINDS_OF_FILE;
use crate::dockerfile::{Argument, Value};
use crate::image::{Docker, IMAGE};
use crate::recipe::Recipe;

/// Before this release, Pants left the copied files to `dependencies`.
const FILES_INFERRED_SINCE: (u32, u32) = (2, 23);

/// A target whose address is the value of a build argument.
pub struct Named {
    pub target: Target,
    pub argument: Argument,
    /// That of the instruction which uses it.
    line: u32,
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<packages_by_path>()
        .implement::<InferDependencies, infer_for_image>(&[IMAGE], ())
}

/// The targets that can be packaged, by their output path without the usual extension. An image is
/// there by each path that it takes out of its stage.
#[rule(table)]
async fn packages_by_path() -> Result<BTreeMap<String, Vec<Address>>> {
    let packagers = implementations::<Package>().await?;
    let traits = packagers.into_iter().flat_map(|it| it.applies_to);
    let packaged = targets::matching(["::"]).with_traits(traits);
    let mut table: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for target in packaged.targets().await? {
        let mut paths = Vec::new();
        if target.is(IMAGE) {
            // Its own build reports a path that is wrong.
            for pattern in capture::patterns(&target).unwrap_or_default() {
                paths.push(files::join(&capture::place_of_files(&target)?, &pattern));
            }
        } else {
            paths.push(output_path(&target, "")?);
        }
        for path in paths {
            table.entry(path).or_default().push(target.address.clone());
        }
    }
    Ok(table)
}

#[rule]
async fn infer_for_image(request: Inference) -> Result<Inferred> {
    let image = &request.target;
    let mut inferred = Inferred::default();
    if image.sources.is_empty() && image.strings("instructions").is_empty() {
        return Ok(inferred);
    }
    let (options, pants) = try_join!(
        Docker::in_environment(),
        get::<Option<String>>("GLOBAL", "pants_version")
    )?;
    let infers_files = pants.is_none_or(|it| pants_release(&it) >= FILES_INFERRED_SINCE);
    let recipe = Recipe::of(image, &options).await?;

    let (images, packages) =
        try_join!(named_images(image, &recipe), named_packages(image, &recipe))?;
    let named = images.iter().chain(&packages);
    let mut found = BTreeSet::from_iter(named.map(|it| (it.line, it.target.address.clone())));
    let stages = recipe.outlines().into_iter().flat_map(|it| it.stages);
    for copied in stages.flat_map(|stage| stage.copied) {
        let path = recipe.in_context(&copied.path.text);
        let argument = copied.path.argument.as_ref();
        if path.is_empty() || packages.iter().any(|it| Some(&it.argument) == argument) {
            continue;
        }
        let mut owners = packages_at(&path).await?;
        if infers_files {
            owners.extend(owners_of(&recipe.context_root, &path).await?);
        }
        owners.retain(|owner| *owner != image.address);
        found.extend(owners.into_iter().map(|owner| (copied.line, owner)));
    }

    for (line, address) in found {
        if image.sources.is_empty() {
            inferred.add(address);
        } else {
            inferred.add_from(address, &recipe.path, line);
        }
    }
    Ok(inferred)
}

/// The images of the repository that stages start from or borrow from.
pub async fn named_images(image: &Target, recipe: &Recipe) -> Result<Vec<Named>> {
    let mut images = Vec::new();
    for stage in recipe.outlines().iter().flat_map(|it| &it.stages) {
        for reference in stage.references().filter(|it| it.is_image()) {
            let found = named(&reference.name, reference.line, image).await;
            images.extend(found.filter(|it| it.target.is(IMAGE)));
        }
    }
    Ok(images)
}

/// The targets that are copied or mounted by their addresses.
pub async fn named_packages(image: &Target, recipe: &Recipe) -> Result<Vec<Named>> {
    let packagers = implementations::<Package>().await?;
    let mut packages = Vec::new();
    for stage in recipe.outlines().iter().flat_map(|it| &it.stages) {
        for copied in &stage.copied {
            // A folder, or a file in it, is also an address of the target with the folder's name.
            // Only the folder stands for that target, and only if it makes a package.
            let text = &copied.path.text;
            let is_meant = |Named { target, .. }: &Named| {
                let is_folder = text.trim_start_matches('/') == target.directory;
                let is_package = packagers.iter().any(|it| it.applies(target));
                text.contains(':') || is_folder && is_package && !target.is(IMAGE)
            };
            let found = named(&copied.path, copied.line, image).await;
            packages.extend(found.filter(is_meant));
        }
    }
    Ok(packages)
}

/// In the folder `redis`, `redis` is the address of the image itself, but means another one.
async fn named(value: &Value, line: u32, image: &Target) -> Option<Named> {
    let argument = value.argument.clone()?;
    let addresses = targets::resolve(std::slice::from_ref(&value.text), &image.address).await;
    let address = addresses.ok()?.pop().filter(|it| *it != image.address)?;
    Some(Named {
        target: targets::one(&address).await.ok()?,
        argument,
        line,
    })
}

async fn packages_at(path: &str) -> Result<Vec<Address>> {
    let name_start = path.len() - files::name(path).len();
    let stems: Vec<_> = path[name_start..]
        .match_indices('.')
        .map(|(at, _)| &path[..name_start + at])
        .chain([path])
        .map(str::to_owned)
        .collect();
    let listed = lookup::<packages_by_path, _>(&(), &stems).await?;
    let mut found = Vec::new();
    for (stem, addresses) in stems.iter().zip(listed) {
        let extension = path[stem.len()..].trim_start_matches('.');
        for target in targets::get(&addresses.unwrap_or_default()).await? {
            let is_there = if target.is(IMAGE) {
                stem == path
            } else {
                output_path(&target, extension)? == path
            };
            found.extend(is_there.then_some(target.address));
        }
    }
    Ok(found)
}

/// The targets whose files are at a path of the context, match it, or are beneath it.
async fn owners_of(root: &str, path: &str) -> Result<Vec<Address>> {
    let pattern = as_glob(files::relative(path, root).unwrap_or_default());
    let patterns = [files::join(&pattern, "**"), pattern];
    let patterns = Vec::from_iter(patterns.iter().map(|it| format!("./{it}")));
    let paths = files::glob(root, &patterns).await.unwrap_or_default();
    let owners = targets::get(&targets::owners(&paths).await?.concat()).await?;
    Ok(owners
        .into_iter()
        .filter(|owner| KINDS_OF_FILE.iter().any(|kind| owner.is(kind)))
        .map(|owner| owner.address)
        .collect())
}

/// Rewrites a pattern of Go's `filepath.Match`. A `**` that is a whole name stays, for `--parents`.
fn as_glob(pattern: &str) -> String {
    let name_as_glob = |name: &str| {
        let mut glob = String::new();
        let mut chars = name.chars().peekable();
        while let Some(c) = chars.next() {
            match c {
                '*' if name != "**" && glob.ends_with('*') => {}
                '\\' => glob += &system::escape(&String::from_iter(chars.next())),
                '[' if chars.next_if_eq(&'^').is_some() => glob += "[!",
                _ => glob.push(c),
            }
        }
        glob
    };
    Vec::from_iter(pattern.split('/').map(name_as_glob)).join("/")
}
