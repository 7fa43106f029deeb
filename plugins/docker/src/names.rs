//! The full names of an image: a registry, a repository and a tag.

use std::cell::Cell;
use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tenon_sdk::prelude::*;

use crate::dockerfile::Variables;
use crate::image::{DEFAULT_REGISTRIES, Docker, Registry};
use crate::recipe::Recipe;

const HASH: &str = "pants.hash";

/// How deeply the value of a placeholder may hold others.
const MAX_DEPTH: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Name {
    pub full: String,
    pub alias: Option<String>,
    pub address: Option<String>,
    pub repository: String,
    pub template: String,
    pub tag: String,
    pub uses_local_alias: bool,
    pub is_pushed: bool,
}

/// The image's registries, each with its alias.
pub fn registries(image: &Target, options: &Docker) -> Result<Vec<(Option<String>, Registry)>> {
    let mut chosen = Vec::new();
    for wanted in image.strings("registries") {
        let is_meant = |(alias, registry): &(&String, &Registry)| match wanted.as_str() {
            DEFAULT_REGISTRIES => registry.default.unwrap_or(*alias == "default"),
            _ => wanted.strip_prefix('@') == Some(alias) || wanted == registry.address,
        };
        let mut known: Vec<_> = options
            .registries
            .iter()
            .filter(is_meant)
            .map(|(alias, registry)| (Some(alias.clone()), registry.clone()))
            .collect();
        known.sort_by(|(_, a), (_, b)| a.address.cmp(&b.address));
        if known.is_empty() && wanted.starts_with('@') {
            return Err(
                Error::new(format!("`[docker].registries` has no `{}`", &wanted[1..]))
                    .at_field(&image.address, "registries"),
            );
        }
        chosen.extend((known.is_empty() && wanted != DEFAULT_REGISTRIES).then(|| {
            (
                None,
                Registry {
                    address: wanted,
                    ..Registry::default()
                },
            )
        }));
        chosen.extend(known);
    }
    Ok(chosen)
}

/// Its `image_tags`, and those that plugins add, not yet filled in.
pub async fn tags(image: &Target) -> Result<Vec<String>> {
    let hooks = implementations::<hooks::ImageTags>().await?;
    let own = hooks.iter().filter(|it| it.applies(image));
    let added = all(own.map(|it| it.call(&image.address))).await?;
    Ok([image.strings("image_tags"), added.concat()].concat())
}

/// Pants' description of an image, which is its `docker-info.json`.
pub fn describe(id: &str, names: &[Name]) -> Value {
    let mut names = Vec::from_iter(names);
    names.sort_by_key(|name| (&name.address, &name.full));
    let registry = |names: &[&Name]| {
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
            "tags": Vec::from_iter(tags),
        })
    };
    let registries = names.chunk_by(|a, b| a.address == b.address).map(registry);
    json!({
        "version": 1,
        "image_id": id,
        "registries": Vec::from_iter(registries),
    })
}

/// What `{...}` can stand for in the fields of an image.
pub struct Placeholders<'a> {
    image: &'a Target,
    values: Variables,
    was_hash_used: Cell<bool>,
}

impl<'a> Placeholders<'a> {
    /// `{pants.hash}` is empty until it is set, since it depends on what the others are filled into.
    pub fn new(image: &'a Target, recipe: &Recipe, options: &Docker) -> Self {
        let own_repository = image.string("repository").filter(|it| !it.is_empty());
        let fixed = [
            ("name", image.name.as_str()),
            ("directory", files::name(&image.directory)),
            ("full_directory", &image.directory),
            (
                "parent_directory",
                files::name(files::parent(&image.directory)),
            ),
            ("default_repository", &options.default_repository),
            (
                "target_repository",
                own_repository.unwrap_or(&options.default_repository),
            ),
            (HASH, ""),
        ];
        let mut values: Variables = fixed
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .into();

        let outline = recipe.outlines().swap_remove(0);
        for (index, stage) in outline.stages.iter().enumerate() {
            let names = [
                Some(format!("stage{index}")),
                stage.name.clone(),
                (index == 0).then(|| "baseimage".into()),
            ];
            for name in names.into_iter().flatten() {
                let tag = stage.base.tag();
                values.extend(tag.map(|tag| (format!("tags.{name}"), tag.to_owned())));
            }
        }
        let given = recipe.arguments.values.clone();
        let arguments = outline.arguments.into_iter().chain(given);
        values.extend(arguments.map(|(name, value)| (format!("build_args.{name}"), value)));
        Self {
            image,
            values,
            was_hash_used: Cell::new(false),
        }
    }

    /// Whether a text that was filled has held `{pants.hash}`.
    pub fn was_hash_used(&self) -> bool {
        self.was_hash_used.get()
    }

    pub fn set_hash(&mut self, hash: String) {
        self.values.insert(HASH.into(), hash);
    }

    pub fn fill(&self, template: &str, field: &str) -> Result<String> {
        self.fill_at_depth(template, field, 0)
    }

    fn fill_at_depth(&self, template: &str, field: &str, depth: usize) -> Result<String> {
        let mut out = String::new();
        let mut rest = template;
        while let Some((before, after)) = rest.split_once('{') {
            out += &before.replace("}}", "}");
            if let Some(remaining) = after.strip_prefix('{') {
                out.push('{');
                rest = remaining;
            } else {
                let unclosed = || self.unknown(after, field);
                let (name, remaining) = after.split_once('}').ok_or_else(unclosed)?;
                out += &self.value(name, field, depth)?;
                rest = remaining;
            }
        }
        Ok(out + &rest.replace("}}", "}"))
    }

    fn value(&self, name: &str, field: &str, depth: usize) -> Result<String> {
        let unknown = || self.unknown(name, field);
        let value = self.values.get(name).ok_or_else(unknown)?;
        if name == HASH {
            self.was_hash_used.set(true);
        }
        if !value.contains('{') {
            return Ok(value.clone());
        }
        if depth == MAX_DEPTH {
            let address = &self.image.address;
            let error = Error::new(format!(
                "`{{{name}}}` in the `{field}` of {address} is defined by itself"
            ));
            return Err(error.at_field(address, field));
        }
        match self.fill_at_depth(value, field, depth + 1) {
            // An argument may hold braces of its own, as JSON does.
            Err(_) if name.starts_with("build_args.") => Ok(value.clone()),
            filled => filled,
        }
    }

    fn unknown(&self, name: &str, field: &str) -> Error {
        let hint = match name.strip_prefix("build_args.") {
            Some(argument) => format!(
                "add `{argument}` to `extra_build_args` or `[docker].build_args`, and give it a value"
            ),
            None => {
                format!(
                    "there are: {}",
                    self.values.keys().cloned().collect::<Vec<_>>().join(", ")
                )
            }
        };
        Error::new(format!(
            "`{{{name}}}` in the `{field}` of {} has no value",
            self.image.address
        ))
        .at_field(&self.image.address, field)
        .hint(hint)
    }

    pub fn names(&self, tags: &[String], options: &Docker) -> Result<Vec<Name>> {
        let mut names = Vec::new();
        let mut registries = registries(self.image, options)?;
        registries.extend(registries.is_empty().then(Default::default));
        for (alias, registry) in registries {
            let template = registry
                .repository
                .as_deref()
                .filter(|own| !own.is_empty())
                .unwrap_or("{target_repository}");
            let repository = self.fill(template, "repository")?.to_lowercase();
            let local = alias.as_ref().filter(|_| registry.use_local_alias);
            for template in tags.iter().chain(&registry.extra_image_tags) {
                let tag = self.fill(template, "image_tags")?;
                for (host, uses_local_alias) in [(&registry.address, false)]
                    .into_iter()
                    .chain(local.map(|alias| (alias, true)))
                {
                    names.push(Name {
                        full: format!(
                            "{}{}{tag}",
                            files::join(host, &repository),
                            if tag.is_empty() { "" } else { ":" }
                        ),
                        alias: alias.clone(),
                        address: Some(registry.address.clone())
                            .filter(|address| !address.is_empty()),
                        repository: repository.clone(),
                        template: template.clone(),
                        tag: tag.clone(),
                        uses_local_alias,
                        is_pushed: !registry.skip_push && !uses_local_alias,
                    });
                }
            }
        }
        let mut seen = BTreeSet::new();
        names.retain(|name| seen.insert(name.full.clone()));
        Ok(names)
    }
}
