//! `package`, `run`, `publish` and `tailor`.

use serde_json::json;
use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{
    Package, Packaged, Proposal, Publish, PublishRequest, Published, Run, RunRequest, Tailor,
    TailorRequest, output_path,
};
use tenon_sdk::prelude::*;

use crate::build::{Built, build_image};
use crate::engine;
use crate::image::{Docker, IMAGE};
use crate::names::{Name, registries};

pub fn declare(backend: Backend) -> Backend {
    backend
        .implement::<Package, package_image>(&[IMAGE], ())
        .implement::<Run, run_image>(&[IMAGE], ())
        .implement::<Publish, publish_image>(&[IMAGE], ())
        .implement::<Tailor, tailor_images>(&[], ())
}

/// The image stays in the engine. What is written is Pants' description of it.
async fn check_outputs(image: &Target, outputs: Digest) -> Result<()> {
    let mode = image.string("outputs_match_mode").unwrap_or("all_warn");
    let wanted = [
        image.strings("output_files"),
        image.strings("output_directories"),
    ]
    .concat();
    let mut missing = Vec::new();
    for path in &wanted {
        if trees::entry(&outputs, &files::normalize(path).unwrap_or_default())
            .await?
            .is_none()
        {
            missing.push(path.as_str());
        }
    }
    let is_enough = mode.starts_with("at_least_one") && missing.len() < wanted.len();
    if missing.is_empty() || is_enough || mode == "allow_empty" {
        return Ok(());
    }
    let problem = Error::new(format!(
        "the build of {} did not write {}",
        image.address,
        missing.join(", ")
    ))
    .at_field(&image.address, "outputs_match_mode");
    if mode.ends_with("_warn") {
        problem.warn().await
    } else {
        Err(problem)
    }
}

#[rule]
async fn package_image(address: Address) -> Result<Packaged> {
    let (image, Built { id, names, outputs }) =
        try_join!(targets::one(&address), build_image(address.clone()))?;
    check_outputs(&image, trees::merge(outputs.clone()).await?).await?;
    let describe = |names: &[Name]| {
        let tags = names.iter().map(|it| {
            json!({
                "template": it.template,
                "tag": it.tag,
                "uses_local_alias": it.uses_local_alias,
                "name": it.full,
            })
        });
        json!({
            "alias": names[0].alias,
            "address": names[0].address,
            "repository": names[0].repository,
            "tags": tags.collect::<Vec<_>>(),
        })
    };
    let info = json!({
        "version": 1,
        "image_id": id,
        "registries": names.chunk_by(|a, b| a.address == b.address).map(describe).collect::<Vec<_>>(),
    });
    let path = output_path(&image, "docker-info.json")?;
    let files = trees::merge(
        outputs
            .into_iter()
            .chain([trees::of_texts(&[(&path, &info.to_string())]).await?]),
    )
    .await?;
    let mut packaged = Packaged::new(files, vec![path]);
    packaged.notes = names
        .iter()
        .map(|name| format!("The image {} is {id}", name.full))
        .collect();
    Ok(packaged)
}

#[rule(effect)]
async fn run_image(request: RunRequest) -> Result<i32> {
    let (image, options, command) = try_join!(
        targets::one(&request.target),
        Docker::read(),
        effects::command()
    )?;
    let (engine, built) = try_join!(
        engine::process(format!("Run {}", image.address), &options),
        build_image(request.target)
    )?;
    let on_terminal = ["--interactive", "--tty"]
        .into_iter()
        .filter(|_| command.interactive && options.run_args.is_empty());
    let process = engine
        .args(["run"])
        .args(on_terminal)
        .args(options.run_args.iter())
        .args(image.strings("extra_run_args"));
    let mut attached = Attached::in_workspace(
        process
            .args([built.names.first().map_or(&built.id, |name| &name.full)])
            .args(request.args),
    );
    attached.restartable = image.flag("restartable");
    attached.replaces = request.is_last;
    attached.run().await
}

#[rule(effect)]
async fn publish_image(request: PublishRequest) -> Result<Vec<Published>> {
    let (image, options) = try_join!(targets::one(&request.target), Docker::read())?;
    let registries = registries(&image, &options)?;
    if image.flag("skip_push") {
        return Ok(vec![Published::skipped(
            vec![image.address],
            "by its `skip_push`",
        )]);
    }
    if !registries.is_empty() && registries.iter().all(|(_, registry)| registry.skip_push) {
        return Ok(vec![Published::skipped(
            vec![image.address],
            "by the `skip_push` of its registries",
        )]);
    }
    let (engine, built) = try_join!(
        engine::process(format!("Push {}", image.address), &options),
        build_image(request.target)
    )?;
    let mut uploads = Vec::new();
    for name in built
        .names
        .into_iter()
        .filter(|name| !name.uses_local_alias)
    {
        uploads.push(if name.is_pushed {
            let mut attached = Attached::sandboxed(engine.clone().args(["push", &name.full]));
            attached.whole_env = true;
            Published::tried(
                vec![name.full],
                name.address
                    .as_deref()
                    .unwrap_or("the engine's default registry"),
                attached.run().await?,
            )
        } else {
            Published::skipped(vec![name.full], "by the `skip_push` of its registry")
        });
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
