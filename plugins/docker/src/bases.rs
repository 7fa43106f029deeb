//! Builds the images of the repository that an image is made of, and fills in their names.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::hooks::Package;
use tenon_sdk::prelude::*;

use crate::build::{build_as_declared, build_image, declared_outputs};
use crate::built::Built;
use crate::engine::Client;
use crate::infer::{named_images, named_packages};
use crate::outputs::Destination;
use crate::recipe::Recipe;

/// What the other images give to a build.
#[derive(Default)]
pub struct Bases {
    /// Stands for the content of each.
    pub contents: Vec<String>,
    /// The names and ids of those whose content is known.
    pub names: BTreeSet<String>,
    /// What they put into the context.
    pub files: Vec<Digest>,
}

impl Bases {
    /// An argument that holds the address of an image gets its name, and one of a package its path.
    pub async fn build(
        image: &Target,
        recipe: &mut Recipe,
        dependencies: &[Address],
        client: &Client,
    ) -> Result<Self> {
        let (named, packages) =
            try_join!(named_images(image, recipe), named_packages(image, recipe))?;
        let started_from = BTreeSet::from_iter(named.iter().map(|it| &it.target.address));
        let others = dependencies.iter().filter(|it| !started_from.contains(it));
        let (built, others) = try_join!(
            all(started_from.iter().map(|base| build_base(base, image))),
            all(others.cloned().map(build_as_declared))
        )?;
        let built = BTreeMap::from_iter(started_from.into_iter().zip(built));

        let mut holders = BTreeMap::new();
        for base in &named {
            let address = &base.target.address;
            let reference = built[address].reference();
            if let Some(other) = holders.insert(reference, address)
                && other != address
            {
                let error = Error::new(format!(
                    "{other} and {address} are both named {reference}, so {} cannot be built from both",
                    image.address
                ));
                let hint = "give one of them another `repository`";
                return Err(error.at_field(address, "repository").hint(hint));
            }
            built[address].reclaim(client, reference).await?;
            recipe.replace(&base.argument, reference)?;
        }

        let packagers = implementations::<Package>().await?;
        for package in &packages {
            if let Some(packager) = packagers.iter().find(|it| it.applies(&package.target))
                && let Some(path) = packager
                    .call_for(&package.target, &package.target.address)
                    .await?
                    .paths
                    .first()
            {
                let inside = files::relative(path, &recipe.context_root).unwrap_or(path);
                recipe.replace(&package.argument, inside)?;
            }
        }

        let mut bases = Self::default();
        let copied = recipe.copied_paths();
        for base in built.into_values().chain(others.into_iter().flatten()) {
            // An image's description is left out unless it is asked for, or `COPY .` would take it.
            let is_named = base.package.paths.iter().any(|path| copied.contains(path));
            let is_wanted = base.is_only_files || is_named;
            bases.files.extend(base.package.files.filter(|_| is_wanted));
            if !base.content.is_empty() {
                bases.names.extend(base.names.into_iter().map(|it| it.full));
                bases.names.insert(base.id);
                bases.contents.push(base.content);
            }
        }
        Ok(bases)
    }
}

/// A base must be in the engine or in its registry, whatever its own `output` is.
async fn build_base(base: &Address, image: &Target) -> Result<Built> {
    let outputs = declared_outputs(base.clone()).await?;
    if !outputs.load() && !outputs.push() {
        return build_image(base.clone(), Destination::Engine).await;
    }
    build_as_declared(base.clone()).await?.ok_or_else(|| {
        Error::new(format!(
            "{} is built from {base}, which is left out because its build would push it",
            image.address
        ))
        .at_option("docker.push_on_package")
    })
}
