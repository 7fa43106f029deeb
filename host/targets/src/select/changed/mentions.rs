//! The options and fields whose values name a changed file or an affected target.
//!
//! A rule may read such a file once a process has run, where a rehearsal does not get.

use std::collections::BTreeSet;

use serde_json::Value;
use tenon_diagnostic::Result;
use tenon_engine::Context;
use tenon_options::{GLOBAL, OptionValue, Options};
use tenon_workspace::{Glob, paths};

use super::affected::Affected;
use crate::lookup::{address_of, matching};
use crate::reference::Reference;
use crate::{FieldKind, Registry, Target, Traversal, closure};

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

    /// Whether it names one of the files. A folder counts only by its absolute path, through which
    /// a process can read it; a relative one is more often a place, such as a source root.
    pub fn names_any(&self, options: &Options, files: &BTreeSet<&str>) -> bool {
        self.texts.iter().any(|text| {
            let text = text.rsplit_once('=').map_or(&text[..], |(_, value)| value);
            let Some(path) = in_repository(options, text).filter(|it| !it.is_empty()) else {
                return false;
            };
            let is_absolute = text.trim_start_matches("file://").starts_with('/');
            let is_inside = |file: &&str| paths::relative(file, &path).is_some();
            files.contains(&path[..]) || is_absolute && files.iter().any(is_inside)
        })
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

/// Whether a field of the target, other than its sources and dependencies, has a path or a pattern
/// for one of the files.
pub(super) fn has_field_naming(registry: &Registry, target: &Target, files: &[&str]) -> bool {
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
