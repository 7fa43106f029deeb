//! The options and fields whose values name a changed file or an affected target.
//!
//! A rule may read such a file once a process has run, where a rehearsal does not get.

use std::sync::Arc;

use serde_json::Value;
use tenon_diagnostic::Result;
use tenon_engine::Context;
use tenon_options::{GLOBAL, OptionValue, Options};
use tenon_workspace::{Glob, paths};

use super::affected::{Affected, all_targets};
use super::edits::{Edits, Role};
use crate::lookup::{address_of, matching};
use crate::reference::Reference;
use crate::{Address, FieldKind, Registry, Target, Traversal, closure, registry};

/// The path from the build root that some text spells, if it is inside.
pub(super) fn in_repository(options: &Options, text: &str) -> Option<String> {
    let path = text.trim_start_matches("file://");
    match path.starts_with('/') {
        true => paths::normalize(paths::relative(path, options.root.to_str()?)?),
        false => paths::normalize(path),
    }
}

/// An option of a backend or a goal that holds some text.
pub(super) struct Setting {
    scope: String,
    name: String,
    texts: Vec<String>,
    is_default: bool,
}

impl Setting {
    /// The global options are the host's, whose files the graph reads.
    pub fn all(options: &Options) -> Vec<Self> {
        let mut settings = Vec::new();
        for scope in options.schema.scopes().filter(|it| it.name != GLOBAL) {
            for option in scope.used_options() {
                let Ok(resolved) = options.resolve(&scope.name, &option.name) else {
                    continue;
                };
                let texts = texts_in(&resolved.value);
                settings.extend((!texts.is_empty()).then(|| Self {
                    scope: scope.name.clone(),
                    name: option.name.clone(),
                    texts: texts.into_iter().map(str::to_owned).collect(),
                    is_default: resolved.origins.is_empty(),
                }));
            }
        }
        settings
    }

    pub fn query(&self) -> OptionValue {
        OptionValue {
            scope: self.scope.clone(),
            name: self.name.clone(),
        }
    }

    /// Whether it names a changed file other than a BUILD file, or a folder that holds one.
    pub async fn names_any(&self, cx: &Context, options: &Options, edits: &Edits) -> Result<bool> {
        for text in &self.texts {
            let text = text.rsplit_once('=').map_or(&text[..], |(_, value)| value);
            let Some(path) = in_repository(options, text).filter(|it| !it.is_empty()) else {
                continue;
            };
            let mut files = edits.all.iter().filter(|it| it.role != Role::Declarations);
            let Some(rest) = files.find_map(|edit| paths::relative(&edit.path, &path)) else {
                continue;
            };
            // A relative folder with targets in it is a place in the graph, such as a source root.
            let is_absolute = text.trim_start_matches("file://").starts_with('/');
            if rest.is_empty() || is_absolute || !holds_targets(cx, &path).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether it has the address of a target that is affected, or that depends on one.
    pub async fn leads_to(&self, cx: &Context, affected: &Affected) -> bool {
        if self.is_default {
            return false;
        }
        for text in &self.texts {
            if needs_affected(cx, text, affected).await.unwrap_or(false) {
                return true;
            }
        }
        false
    }
}

async fn needs_affected(cx: &Context, text: &str, affected: &Affected) -> Result<bool> {
    let address = address_of(cx, &Reference::parse(text)?, "").await?;
    let named = matching(cx, &address).await?;
    let mut needed: Vec<_> = named.iter().map(|it| it.address.clone()).collect();
    needed.extend(closure(cx, needed.clone(), Traversal::default()).await?);
    Ok(needed.iter().any(|address| affected.contains(address)))
}

async fn holds_targets(cx: &Context, folder: &str) -> Result<bool> {
    let is_inside = |it: &Arc<Target>| paths::relative(it.address.residence(), folder).is_some();
    Ok(all_targets(cx).await?.iter().any(is_inside))
}

/// The targets with a path or a pattern for one of the files in a field, other than those of their
/// sources and dependencies.
pub(super) async fn targets_naming(cx: &Context, files: &[&str]) -> Result<Vec<Address>> {
    if files.is_empty() {
        return Ok(Vec::new());
    }
    let registry = registry(cx).await?;
    let mut targets = all_targets(cx).await?;
    targets.retain(|target| has_field_naming(registry, target, files));
    Ok(targets.iter().map(|it| it.address.clone()).collect())
}

fn has_field_naming(registry: &Registry, target: &Target, files: &[&str]) -> bool {
    let target_type = registry.type_of(&target.type_name);
    let is_plain = |name: &str| {
        use FieldKind::{Any, Dict, String, Strings};
        let field = target_type.field(name);
        field.is_some_and(|field| matches!(field.kind, String | Strings | Dict | Any))
    };
    let names = |text: &str| {
        let globs = ["", target.address.directory()].map(|folder| Glob::new(folder, text));
        let mut globs = globs.into_iter().flatten();
        globs.any(|glob| files.iter().any(|file| glob.matches(file)))
    };
    let plain = target.fields.iter().filter(|(name, _)| is_plain(name));
    plain.flat_map(|(_, value)| texts_in(value)).any(names)
}

fn texts_in(value: &Value) -> Vec<&str> {
    match value {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter().flat_map(texts_in).collect(),
        Value::Object(entries) => entries.values().flat_map(texts_in).collect(),
        _ => Vec::new(),
    }
}
