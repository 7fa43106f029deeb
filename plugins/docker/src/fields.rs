//! Turns an image's fields into the flags of its build.

use serde::Deserialize;
use serde_json::json;
use tenon_sdk::prelude::*;

use crate::dockerfile::Variables;
use crate::flags::{Flag, has};
use crate::image::Docker;
use crate::names::Placeholders;
use crate::recipe::Recipe;

/// All the flags that the user chose, and a warning for each that their own flags displace.
pub async fn all_flags(
    image: &Target,
    recipe: &Recipe,
    options: &Docker,
    placeholders: &Placeholders<'_>,
) -> Result<(Vec<Flag>, Vec<Error>)> {
    let mut flags = for_any_builder(image, recipe, options, placeholders).await?;
    let fields = ["cache_from", "cache_to", "output"];
    flags.extend(for_buildx(image, options, placeholders, &fields)?);

    let is_displaced = |flag: &mut Flag| has(&recipe.extra_flags, &flag.name);
    let mut displaced = Vec::from_iter(flags.extract_if(.., is_displaced));
    displaced.retain(|flag| flag.words != ["--output=type=docker"]);
    displaced.dedup_by(|a, b| a.name == b.name);
    let warnings = displaced.iter().map(|flag| {
        let (name, address) = (&flag.name, &image.address);
        Error::new(format!(
            "`{name}` among the extra options replaces the `{name}` that {address} would have"
        ))
        .at_field(address, "extra_build_options")
    });
    flags.extend(recipe.extra_flags.iter().cloned());
    Ok((flags, warnings.collect()))
}

/// Only the flags that say where the image goes. They are known before its bases are built.
pub fn output_flags(
    image: &Target,
    recipe: &Recipe,
    options: &Docker,
    placeholders: &Placeholders<'_>,
) -> Result<Vec<Flag>> {
    let mut flags = for_buildx(image, options, placeholders, &["output"])?;
    flags.retain(|flag| !has(&recipe.extra_flags, &flag.name));
    flags.extend(recipe.extra_flags.iter().cloned());
    Ok(flags)
}

async fn for_any_builder(
    image: &Target,
    recipe: &Recipe,
    options: &Docker,
    placeholders: &Placeholders<'_>,
) -> Result<Vec<Flag>> {
    let dict = |field| {
        image
            .field::<Variables>(field)
            .map(Option::unwrap_or_default)
    };
    let mut flags = Vec::new();
    let mut add = |name, value: &str| flags.push(Flag::new(name, value));
    for (name, template) in dict("image_labels")? {
        let value = placeholders.fill(&template, "image_labels")?;
        add("--label", &format!("{name}={value}"));
    }
    let mut hosts = options.build_hosts.clone();
    hosts.extend(dict("extra_build_hosts")?);
    for (name, template) in hosts {
        let address = placeholders.fill(&template, "extra_build_hosts")?;
        add("--add-host", &format!("{name}:{address}"));
    }
    for (id, path) in dict("secrets")? {
        let path = secret_path(image, &path).await?;
        add("--secret", &format!("id={id},src={path}"));
    }
    for agent in image.strings("ssh") {
        add("--ssh", &agent);
    }
    if let Some(stage) = &recipe.target {
        if recipe.outlines()[0].stage_named(stage).is_none() {
            let address = &image.address;
            let problem = format!("the Dockerfile of {address} has no stage `{stage}`");
            return Err(Error::new(problem).at_field(address, "target_stage"));
        }
        add("--target", stage);
    }
    if let Some(network) = image.string("build_network") {
        add("--network", network);
    }
    let platforms = image.strings("build_platform");
    if !platforms.is_empty() {
        add("--platform", &platforms.join(","));
    }

    let switches = [
        (image.flag("pull"), "--pull"),
        (image.flag("squash"), "--squash"),
        (options.build_no_cache, "--no-cache"),
    ];
    let chosen = switches.into_iter().filter(|(is_on, _)| *is_on);
    flags.extend(chosen.map(|(_, name)| Flag::parse(name)));
    Ok(flags)
}

fn for_buildx(
    image: &Target,
    options: &Docker,
    placeholders: &Placeholders<'_>,
    fields: &[&str],
) -> Result<Vec<Flag>> {
    let mut flags = Vec::new();
    for &field in fields {
        let invalid = |problem| {
            Error::new(format!("the `{field}` of {} {problem}", image.address))
                .at_field(&image.address, field)
        };
        let given = image.value(field).map_or(&[][..], |value| {
            value
                .as_array()
                .map_or(std::slice::from_ref(value), Vec::as_slice)
        });
        for keys in given {
            if *keys == json!({}) || !options.use_buildx && *keys == json!({"type": "docker"}) {
                continue;
            }
            let keys =
                Variables::deserialize(keys).map_err(|_| invalid("must be a dict of strings"))?;
            if !options.use_buildx {
                return Err(invalid("needs `[docker].use_buildx`"));
            }
            let mut pairs = Vec::new();
            for (key, template) in keys {
                pairs.push(format!("{key}={}", placeholders.fill(&template, field)?));
            }
            pairs.sort_by_key(|pair| !pair.starts_with("type="));
            let name = format!("--{}", field.replace('_', "-"));
            flags.push(Flag::new(&name, &pairs.join(",")));
        }
    }
    Ok(flags)
}

/// A secret stays where it is, and never gets into the store.
async fn secret_path(image: &Target, path: &str) -> Result<String> {
    if let Some(rest) = path.strip_prefix("~/") {
        let home = environment(&["HOME"]).await?.remove("HOME");
        return Ok(files::join(&home.unwrap_or_default(), rest));
    }
    if path.starts_with('/') {
        return Ok(path.into());
    }
    let base = if path.starts_with("./") || path.starts_with("../") {
        image.directory.as_str()
    } else {
        ""
    };
    let root = system::build_root().await?;
    Ok(files::join(&root, &files::join(base, path)))
}
