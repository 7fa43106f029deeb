//! `package`, `run`, `publish` and `tailor`.

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{
    Package, Packaged, Proposal, Publish, PublishRequest, Published, Run, RunRequest, Tailor,
    TailorRequest,
};
use tenon_sdk::prelude::*;

use crate::build::{build_as_declared, build_image, declared_outputs};
use crate::engine::Client;
use crate::image::{Docker, IMAGE};
use crate::names::registries;
use crate::outputs::Destination;

pub fn declare(backend: Backend) -> Backend {
    backend
        .implement::<Package, package_image>(&[IMAGE], ())
        .implement::<Run, run_image>(&[IMAGE], ())
        .implement::<Publish, publish_image>(&[IMAGE], ())
        .implement::<Tailor, tailor_images>(&[], ())
}

#[rule]
async fn package_image(address: Address) -> Result<Packaged> {
    if let Some(built) = build_as_declared(address.clone()).await? {
        return Ok(built.package);
    }
    let mut nothing = Packaged::default();
    nothing.notes = vec![format!(
        "{address} is left out by `[docker].push_on_package`, since its build would push it."
    )];
    Ok(nothing)
}

/// An image that would go elsewhere is built into the engine instead, so `run` pushes nothing.
#[rule(effect)]
async fn run_image(request: RunRequest) -> Result<i32> {
    let (image, options, outputs, command) = try_join!(
        targets::one(&request.target),
        Docker::in_environment(),
        declared_outputs(request.target.clone()),
        effects::command()
    )?;
    let destination = if outputs.load() && !outputs.push() {
        Destination::AsDeclared
    } else {
        Destination::Engine
    };
    let (client, built) = try_join!(
        Client::find(&options),
        build_image(request.target, destination)
    )?;
    let local_alias = built.names.iter().find(|name| name.uses_local_alias);
    let name = local_alias.map_or(built.reference(), |name| &name.full);
    built.reclaim(&client, name).await?;

    let on_terminal = ["--interactive", "--tty"]
        .into_iter()
        .filter(|_| command.interactive && options.run_args.is_empty());
    let process = client
        .command(format!("Run {}", image.address), &["run"])
        .args(on_terminal)
        .args(options.run_args.iter())
        .args(image.strings("extra_run_args"))
        .args([name])
        .args(request.args);
    let mut attached = Attached::in_workspace(process);
    attached.restartable = image.flag("restartable");
    attached.replaces = request.is_last;
    attached.run().await
}

/// An image that does not come into the engine is pushed by its build.
#[rule(effect)]
async fn publish_image(request: PublishRequest) -> Result<Vec<Published>> {
    let address = request.target;
    let (image, options) = try_join!(targets::one(&address), Docker::in_environment())?;
    let registries = registries(&image, &options)?;
    let skipped = |reason| Ok(vec![Published::skipped(vec![address.clone()], reason)]);
    if image.flag("skip_push") {
        return skipped("by its `skip_push`");
    }
    if !registries.is_empty() && registries.iter().all(|(_, registry)| registry.skip_push) {
        return skipped("by the `skip_push` of its registries");
    }

    let outputs = declared_outputs(address.clone()).await?;
    if !outputs.have_an_image() {
        let error = Error::new(format!(
            "{address} makes no image that could be published, because of its `output`, `output_files` or `output_directories`"
        ));
        let hint = "`skip_push=True` leaves it out of `publish`";
        return Err(error.at_field(&address, "output").hint(hint));
    }
    let destination = if outputs.load() || outputs.push() {
        Destination::AsDeclared
    } else {
        Destination::Registry
    };
    let (client, built) = try_join!(
        Client::find(&options),
        build_image(address.clone(), destination)
    )?;
    if built.names.is_empty() {
        return skipped("since it has no `image_tags`");
    }

    let mut uploads = Vec::new();
    for name in built.names.iter().chain(&built.withheld_names) {
        let names = vec![name.full.clone()];
        if name.uses_local_alias {
            continue;
        }
        if !name.is_pushed {
            let reason = "by the `skip_push` of its registry";
            uploads.push(Published::skipped(names, reason));
            continue;
        }
        let mut exit_code = 0;
        if !built.is_pushed {
            built.reclaim(&client, &name.full).await?;
            let push = client.command(format!("Push {address}"), &["push", &name.full]);
            let mut attached = Attached::sandboxed(push);
            attached.whole_env = true;
            exit_code = attached.run().await?;
        }
        let registry = name.address.as_deref();
        let registry = registry.unwrap_or("the engine's default registry");
        uploads.push(Published::tried(names, registry, exit_code));
    }
    Ok(uploads)
}

#[rule]
async fn tailor_images(request: TailorRequest) -> Result<Vec<Proposal>> {
    let is_wanted = Docker::tailor().await?;
    let recipes = request.unowned.iter().filter(|path| {
        is_wanted && files::name(path).contains("Dockerfile") && !path.ends_with(".dockerignore")
    });
    Ok(recipes
        .map(|path| Proposal::for_file(IMAGE, "docker", path, "Dockerfile"))
        .collect())
}
