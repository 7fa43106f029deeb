//! The rules that build an image.

use tenon_sdk::prelude::*;

use crate::bases::Bases;
use crate::built::Built;
use crate::capture::Capture;
use crate::context::Context;
use crate::engine::Client;
use crate::image::{Docker, PushOnPackage};
use crate::names::Placeholders;
use crate::outputs::{Destination, Outputs};
use crate::plan::Inputs;
use crate::recipe::Recipe;
use crate::{fields, outside};

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<declared_outputs>()
        .rule::<build_as_declared>()
        .rule::<build_image>()
}

/// Where an image goes by its fields and options. Nothing is built.
#[rule]
pub async fn declared_outputs(address: Address) -> Result<Outputs> {
    let (image, options) = try_join!(targets::one(&address), Docker::in_environment())?;
    let recipe = Recipe::of(&image, &options).await?;
    let placeholders = Placeholders::new(&image, &recipe, &options);
    let mut flags = fields::output_flags(&image, &recipe, &options, &placeholders)?;
    Capture::arrange(&image, &recipe, &options, &mut flags)?;
    Ok(Outputs::of(&flags))
}

/// Builds an image for `package` or for another target, unless `push_on_package` leaves it out.
#[rule]
pub async fn build_as_declared(address: Address) -> Result<Option<Built>> {
    let (outputs, policy) =
        try_join!(declared_outputs(address.clone()), Docker::push_on_package())?;
    let problem = Error::new(format!("packaging {address} pushes it to a registry"))
        .at_field(&address, "output")
        .hint("`[docker].push_on_package` is `allow`, `warn`, `ignore` or `error`");
    match policy {
        _ if !outputs.push() => {}
        PushOnPackage::Allow => {}
        PushOnPackage::Warn => problem.warn().await?,
        PushOnPackage::Ignore => return Ok(None),
        PushOnPackage::Error => return Err(problem),
    }
    let built = build_image(address, Destination::AsDeclared).await?;
    Ok(Some(built))
}

#[rule(volatile)]
pub async fn build_image(address: Address, destination: Destination) -> Result<Built> {
    let (image, options) = try_join!(targets::one(&address), Docker::in_environment())?;
    let mut recipe = Recipe::of(&image, &options).await?;
    // `--changed-since` learns what the context reads even on a machine with no client.
    let client = Client::find(&options).await;
    let is_podman = client.as_ref().is_ok_and(Client::is_podman);
    let context = Context::gather(&image, &recipe, is_podman).await?;
    let client = client?;

    let bases = Bases::build(&image, &mut recipe, &context.images, &client).await?;
    let inputs = Inputs {
        files: context.tree(&recipe, &bases.files).await?,
        outside: outside::images(&recipe, &bases.names),
        base_contents: bases.contents,
        image,
        options,
        recipe,
        context,
        client,
    };
    let plan = inputs.plan(destination).await?;
    inputs.build(plan).await
}
