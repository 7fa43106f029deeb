//! Builds an image, unless the engine still has it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tenon_sdk::hooks::Package;
use tenon_sdk::prelude::*;

use crate::dockerfile::Variables;
use crate::image::{Docker, IMAGE, Recipe, addressed};
use crate::names::{Name, Placeholders};
use crate::{context, engine};

const ID_FILE: &str = ".image-id";

#[derive(Serialize, Deserialize)]
pub struct Built {
    pub id: String,
    pub names: Vec<Name>,
    /// What an `output` wrote.
    pub outputs: Option<Digest>,
}

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<build_image>()
}

fn hash(value: &Value) -> String {
    blake3::hash(value.to_string().as_bytes()).to_string()
}

#[rule(volatile)]
pub async fn build_image(address: Address) -> Result<Built> {
    let (image, options) = try_join!(targets::one(&address), Docker::read())?;
    let engine = engine::process(format!("Build the image {address}"), &options).await?;
    let recipe = Recipe::of(&image, &options).await?;
    let context = context::gather(&image, &recipe).await?;
    let bases = all(context.bases.iter().cloned().map(build_image)).await?;
    let mut arguments = recipe.build_args.clone();
    arguments.extend(addresses_replaced(&image, &recipe).await?);
    let base_ids: Vec<_> = bases.iter().map(|base| &base.id).collect();
    let placeholders = Placeholders::new(
        &image,
        &recipe,
        &options,
        &hash(&json!([context.files, arguments])),
    );
    let names = placeholders.names(&options)?;

    let mut process = engine.clone().args(
        if options.use_buildx {
            &["buildx", "build"][..]
        } else {
            &["build"]
        }
        .iter()
        .copied(),
    );
    process = process
        .args(flags(&image, &recipe, &options, &placeholders).await?)
        .args(names.iter().map(|name| format!("--tag={}", name.full)));
    // Their values may be secret, so they go by the environment rather than on the command line.
    process = process.args(arguments.keys().map(|name| format!("--build-arg={name}")));
    process.unkeyed_env.extend(arguments.clone());
    let root = if recipe.context_root.is_empty() {
        ".".into()
    } else {
        format!("./{}", recipe.context_root)
    };
    let kept = [
        image.strings("output_files"),
        image.strings("output_directories"),
    ]
    .concat();
    process = process
        .args([
            format!("--iidfile={ID_FILE}"),
            format!("--file=./{}", recipe.path),
            root,
        ])
        .input(context.files)
        .outputs(&kept)
        .outputs([ID_FILE]);

    let definition = hash(&json!([process.argv, process.input, arguments, base_ids]));
    let is_reusable = !image.flag("pull") && !options.build_no_cache && kept.is_empty();
    if let Some((_, id)) = effects::load::<(String, String)>(&address)
        .await?
        .filter(|(last, _)| is_reusable && *last == definition)
        && id_in_engine(&engine, &names, &id).await?.as_ref() == Some(&id)
    {
        tenon_sdk::info(format!("The image of {address} is unchanged."));
        return Ok(Built {
            id,
            names,
            outputs: None,
        });
    }
    let result = match process.succeed().await {
        Ok(result) => result,
        Err(error) => {
            engine::require_answer(&engine).await?;
            let hint = "an image's context has only the files and packages of its `dependencies`";
            return Err(error.at_target(&address).hint(hint));
        }
    };
    if options.build_verbose {
        tenon_sdk::info(result.console().await?);
    }
    let reported = trees::text_at(&result.output, ID_FILE)
        .await?
        .unwrap_or_default();
    let id = id_in_engine(&engine, &names, reported.trim())
        .await?
        .unwrap_or(reported.trim().into());
    effects::save(&address, &(definition, &id)).await?;
    let mut outputs = trees::leaves(&result.output).await?;
    outputs.retain(|entry| entry.path != ID_FILE);
    Ok(Built {
        id,
        names,
        outputs: Some(trees::build(&outputs).await?),
    })
}

/// The id of the image that has all these names in the engine, or of `fallback` if there are none.
async fn id_in_engine(engine: &Process, names: &[Name], fallback: &str) -> Result<Option<String>> {
    let references = names
        .iter()
        .map(|name| name.full.as_str())
        .chain(names.is_empty().then_some(fallback));
    let mut inspect = engine
        .clone()
        .args(["image", "inspect", "--format={{.Id}}", "--"])
        .args(references);
    inspect.description = inspect.description.replace("Build", "Look for");
    let result = inspect.run().await?;
    let text = trees::read_text(&result.stdout).await?;
    let mut ids: Vec<_> = text
        .lines()
        .map(|id| format!("sha256:{}", id.trim_start_matches("sha256:")))
        .collect();
    ids.dedup();
    Ok(ids
        .pop()
        .filter(|_| result.exit_code == 0 && ids.is_empty()))
}

/// An argument that holds the address of a base image gets its name, and one of a package its path.
async fn addresses_replaced(image: &Target, recipe: &Recipe) -> Result<Variables> {
    let mut replaced = Variables::new();
    for stage in recipe.parsed.stages(&recipe.build_args) {
        if let Some(argument) = stage.argument
            && let Some(base) = addressed(&stage.image, image)
                .await
                .filter(|base| base.is(IMAGE))
        {
            let built = build_image(base.address).await?;
            replaced.insert(
                argument,
                built
                    .names
                    .first()
                    .map_or(built.id, |name| name.full.clone()),
            );
        }
    }
    for copied in recipe
        .parsed
        .copied(&recipe.build_args)
        .into_iter()
        .filter(|copied| copied.path.contains(':'))
    {
        if let Some(argument) = copied.argument
            && let Some(target) = addressed(&copied.path, image).await
            && let Some(packager) = implementations::<Package>()
                .await?
                .iter()
                .find(|it| it.applies(&target))
            && let Some(path) = packager.call(&target.address).await?.paths.first()
        {
            replaced.insert(
                argument,
                files::relative(path, &recipe.context_root)
                    .unwrap_or(path)
                    .into(),
            );
        }
    }
    Ok(replaced)
}

async fn flags(
    image: &Target,
    recipe: &Recipe,
    options: &Docker,
    placeholders: &Placeholders<'_>,
) -> Result<Vec<String>> {
    let dict = |field| {
        image
            .field::<Variables>(field)
            .map(Option::unwrap_or_default)
    };
    let mut flags = Vec::new();
    for (name, value) in dict("image_labels")? {
        flags.push(format!(
            "--label={name}={}",
            placeholders.fill(&value, "image_labels")?
        ));
    }
    let hosts: BTreeMap<_, _> = options
        .build_hosts
        .clone()
        .into_iter()
        .chain(dict("extra_build_hosts")?)
        .collect();
    flags.extend(
        hosts
            .iter()
            .map(|(name, address)| format!("--add-host={name}:{address}")),
    );
    for (id, path) in dict("secrets")? {
        flags.push(format!(
            "--secret=id={id},src={}",
            secret_path(image, &path).await?
        ));
    }
    flags.extend(
        image
            .strings("ssh")
            .iter()
            .map(|agent| format!("--ssh={agent}")),
    );
    let stages = recipe.parsed.stages(&recipe.build_args);
    let has_stage = |wanted: &&str| {
        stages
            .iter()
            .any(|stage| stage.name.as_deref() == Some(wanted))
    };
    if let Some(unknown) = image
        .string("target_stage")
        .filter(|stage| !has_stage(stage))
    {
        return Err(Error::new(format!(
            "the Dockerfile of {} has no stage `{unknown}`",
            image.address
        ))
        .at_field(&image.address, "target_stage"));
    }
    flags.extend(
        options
            .build_target_stage
            .as_deref()
            .filter(has_stage)
            .or(image.string("target_stage"))
            .map(|stage| format!("--target={stage}")),
    );
    flags.extend(
        image
            .string("build_network")
            .map(|network| format!("--network={network}")),
    );
    flags.extend(
        Some(image.strings("build_platform").join(","))
            .filter(|platforms| !platforms.is_empty())
            .map(|platforms| format!("--platform={platforms}")),
    );
    let switches = [
        (image.flag("pull"), "--pull"),
        (image.flag("squash"), "--squash"),
        (options.build_no_cache, "--no-cache"),
    ];
    flags.extend(
        switches
            .iter()
            .filter(|(is_on, _)| *is_on)
            .map(|(_, flag)| flag.to_string()),
    );
    for field in ["cache_from", "cache_to", "output"] {
        let given = image.value(field).map_or(&[][..], |value| {
            value
                .as_array()
                .map_or(std::slice::from_ref(value), Vec::as_slice)
        });
        for keys in given
            .iter()
            .filter(|keys| options.use_buildx || **keys != json!({"type": "docker"}))
        {
            let invalid = |problem| {
                Error::new(format!("the `{field}` of {} {problem}", image.address))
                    .at_field(&image.address, field)
            };
            let keys =
                Variables::deserialize(keys).map_err(|_| invalid("must be a dict of strings"))?;
            if !options.use_buildx {
                return Err(invalid("needs `[docker].use_buildx`"));
            }
            let pairs = keys
                .iter()
                .map(|(key, value)| Ok(format!("{key}={}", placeholders.fill(value, field)?)));
            flags.push(format!(
                "--{}={}",
                field.replace('_', "-"),
                pairs.collect::<Result<Vec<_>>>()?.join(",")
            ));
        }
    }
    Ok([
        flags,
        options.build_extra_options.to_vec(),
        image.strings("extra_build_options"),
    ]
    .concat())
}

/// A secret stays where it is, and never gets into the store.
async fn secret_path(image: &Target, path: &str) -> Result<String> {
    Ok(match path.strip_prefix("~/") {
        Some(rest) => files::join(
            &environment(&["HOME"])
                .await?
                .into_values()
                .collect::<String>(),
            rest,
        ),
        None if path.starts_with('/') => path.into(),
        None => {
            let base = if path.starts_with("./") || path.starts_with("../") {
                image.directory.as_str()
            } else {
                ""
            };
            files::join(&system::build_root().await?, &files::join(base, path))
        }
    })
}
