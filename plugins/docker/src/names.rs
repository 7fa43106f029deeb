//! The full names of an image: a registry, a repository and a tag.

use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;

use crate::dockerfile::Variables;
use crate::image::{DEFAULT_REGISTRIES, Docker, Recipe};

#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Registry {
    address: String,
    default: Option<bool>,
    repository: Option<String>,
    #[serde(default)]
    extra_image_tags: Vec<String>,
    #[serde(default)]
    pub skip_push: bool,
    #[serde(default)]
    use_local_alias: bool,
}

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
        let known: Vec<_> = options
            .registries
            .iter()
            .filter(is_meant)
            .map(|(alias, registry)| (Some(alias.clone()), registry.clone()))
            .collect();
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

/// What `{...}` can stand for in the fields of an image.
pub struct Placeholders<'a> {
    image: &'a Target,
    values: Variables,
}

impl<'a> Placeholders<'a> {
    /// `hash` is that of the context and the build arguments.
    pub fn new(image: &'a Target, recipe: &Recipe, options: &Docker, hash: &str) -> Self {
        let fixed = [
            ("name", image.name.as_str()),
            ("directory", files::name(&image.directory)),
            ("full_directory", &image.directory),
            (
                "parent_directory",
                files::name(files::parent(&image.directory)),
            ),
            ("pants.hash", hash),
        ];
        let mut values: Variables = fixed
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .into();
        let arguments = recipe
            .parsed
            .arguments(&recipe.build_args)
            .into_iter()
            .chain(recipe.build_args.clone());
        values.extend(arguments.map(|(name, value)| (format!("build_args.{name}"), value)));
        for (index, stage) in recipe.parsed.stages(&recipe.build_args).iter().enumerate() {
            let names = [
                Some(format!("stage{index}")),
                stage.name.clone(),
                (index == 0).then(|| "baseimage".into()),
            ];
            values.extend(
                names
                    .into_iter()
                    .flatten()
                    .filter_map(|name| Some((format!("tags.{name}"), stage.tag()?.to_owned()))),
            );
        }
        let mut placeholders = Self { image, values };
        for (name, template) in [
            ("default_repository", None),
            ("target_repository", image.string("repository")),
        ] {
            if let Ok(value) = placeholders.fill(
                template.unwrap_or(&options.default_repository),
                "repository",
            ) {
                placeholders.values.insert(name.into(), value);
            }
        }
        placeholders
    }

    pub fn fill(&self, template: &str, field: &str) -> Result<String> {
        let (mut out, mut rest) = (String::new(), template);
        while let Some((before, after)) = rest.split_once('{') {
            out += &before.replace("}}", "}");
            let (value, remaining) = match (after.strip_prefix('{'), after.split_once('}')) {
                (Some(remaining), _) => ("{", remaining),
                (None, Some((name, remaining))) => (
                    self.values
                        .get(name)
                        .ok_or_else(|| self.unknown(name, field))?
                        .as_str(),
                    remaining,
                ),
                (None, None) => return Err(self.unknown(after, field)),
            };
            out += value;
            rest = remaining;
        }
        Ok(out + &rest.replace("}}", "}"))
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

    pub fn names(&self, options: &Docker) -> Result<Vec<Name>> {
        let (image, mut names, mut registries) =
            (self.image, Vec::new(), registries(self.image, options)?);
        registries.extend(registries.is_empty().then(Default::default));
        for (alias, registry) in registries {
            let template = registry
                .repository
                .as_deref()
                .or(image.string("repository"))
                .unwrap_or(&options.default_repository);
            let repository = self.fill(template, "repository")?.to_lowercase();
            let local = alias.as_ref().filter(|_| registry.use_local_alias);
            for template in image
                .strings("image_tags")
                .into_iter()
                .chain(registry.extra_image_tags.clone())
            {
                let tag = self.fill(&template, "image_tags")?;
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
        Ok(names)
    }
}
