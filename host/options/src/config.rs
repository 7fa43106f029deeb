//! TOML configuration files, and the `%(name)s` placeholders in their values.

use std::path::Path;

use indexmap::IndexMap;
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, IoContext, Location, Result, text};
use toml_edit::{Document, Item, Key, TableLike};

use crate::CallerFiles;

pub const PANTS_CONFIG: &str = "pants.toml";
pub const TENON_CONFIG: &str = "tenon.toml";

/// The section whose values any other can use, as placeholders and as fallbacks.
pub(crate) const DEFAULT: &str = "DEFAULT";

const MAX_PLACEHOLDER_DEPTH: usize = 16;
const MAX_PLACEHOLDERS: usize = 10_000;
const MAX_EXPANDED_BYTES: usize = 1 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Setting {
    pub value: Value,
    pub location: Location,
}

#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub location: Location,
    pub settings: IndexMap<String, Setting>,
}

/// One configuration file, with the place of each setting.
#[derive(Clone, Debug)]
pub struct Config {
    /// Whether Pants reads this file too, so that it may hold options that only Pants has.
    pub(crate) shared_with_pants: bool,
    pub(crate) sections: IndexMap<String, Section>,
}

impl Config {
    /// Reads the file at `path`, which is relative to `root` unless it is absolute.
    pub fn load(files: &CallerFiles, root: &Path, path: &str) -> Result<Self> {
        let bytes = files
            .read(&root.join(path))
            .on("read the configuration file", path)?;
        Self::parse(path, &text::decode(path, &bytes)?)
    }

    pub fn parse(path: &str, source: &str) -> Result<Self> {
        let place = |span: Option<_>| {
            span.map_or_else(
                || Location::line(path, 0),
                |span| Location::of_span(path, source, span),
            )
        };
        let document = Document::parse(source).map_err(|error| {
            Diagnostic::input(format!(
                "`{path}` is not valid TOML: {}",
                error.message().trim_end()
            ))
            .at(place(error.span()))
        })?;
        let key_place =
            |table: &dyn TableLike, name: &str| place(table.key(name).and_then(Key::span));
        let mut sections = IndexMap::new();
        for (name, item) in document.iter() {
            let location = key_place(document.as_table(), name);
            let Some(table) = item.as_table_like() else {
                let error = Diagnostic::input(format!("`{name}` is not in a section"));
                return Err(error
                    .at(location)
                    .hint("put it under a heading such as `[GLOBAL]`"));
            };
            let setting = |(key, item): (&str, &Item)| {
                (
                    key.to_owned(),
                    Setting {
                        value: to_json(item),
                        location: key_place(table, key),
                    },
                )
            };
            sections.insert(
                name.to_owned(),
                Section {
                    location,
                    settings: table.iter().map(setting).collect(),
                },
            );
        }
        let file_name = path.rsplit('/').next().unwrap_or(path);
        Ok(Self {
            shared_with_pants: !file_name.trim_start_matches('.').starts_with("tenon"),
            sections,
        })
    }

    pub(crate) fn setting(&self, section: &str, name: &str) -> Option<&Setting> {
        self.sections.get(section)?.settings.get(name)
    }

    /// Fills the placeholders in a value of `section`, from this file and then from `builtin`.
    pub(crate) fn interpolate(
        &self,
        section: &str,
        value: &Value,
        builtin: &dyn Fn(&str) -> Option<String>,
    ) -> Result<Value> {
        let inner = |value| self.interpolate(section, value, builtin);
        let expand = |text: &str| self.expand(section, text, builtin, 0, &mut 0);
        Ok(match value {
            Value::String(text) => expand(text)?.into(),
            Value::Array(items) => items.iter().map(inner).collect::<Result<_>>()?,
            Value::Object(entries) => {
                let entry = |(key, value): (&String, _)| Ok((expand(key)?, inner(value)?));
                Value::Object(entries.iter().map(entry).collect::<Result<_>>()?)
            }
            other => other.clone(),
        })
    }

    fn expand(
        &self,
        section: &str,
        mut text: &str,
        builtin: &dyn Fn(&str) -> Option<String>,
        depth: usize,
        filled: &mut usize,
    ) -> Result<String> {
        let mut out = String::new();
        while let Some((before, rest)) = text.split_once("%(") {
            out.push_str(before);
            let is_name = |name: &str| {
                !name.is_empty()
                    && name
                        .chars()
                        .all(|c| c.is_ascii_alphanumeric() || "_.".contains(c))
            };
            let Some((name, after)) = rest.split_once(")s").filter(|(name, _)| is_name(name))
            else {
                out.push_str("%(");
                text = rest;
                continue;
            };
            *filled += 1;
            if depth == MAX_PLACEHOLDER_DEPTH
                || *filled > MAX_PLACEHOLDERS
                || out.len() > MAX_EXPANDED_BYTES
            {
                return Err(Diagnostic::input(format!(
                    "the placeholder `%({name})s` refers to itself or grows without end"
                )));
            }
            match self
                .setting(section, name)
                .or_else(|| self.setting(DEFAULT, name))
                .map(|setting| &setting.value)
            {
                Some(Value::String(inner)) => {
                    out += &self.expand(section, inner, builtin, depth + 1, filled)?
                }
                Some(other) => out += &other.to_string(),
                None => out += &builtin(name).ok_or_else(|| unknown_placeholder(name))?,
            }
            text = after;
        }
        Ok(out + text)
    }
}

fn unknown_placeholder(name: &str) -> Diagnostic {
    let error = Diagnostic::input(format!("nothing defines the placeholder `%({name})s`"));
    match name.strip_prefix("env.") {
        Some(variable) => error.hint(format!("set the environment variable {variable}")),
        None => error.hint("define it in the same section or in `[DEFAULT]`"),
    }
}

fn to_json(item: &Item) -> Value {
    fn table(table: &dyn TableLike) -> Value {
        Value::Object(
            table
                .iter()
                .map(|(key, item)| (key.to_owned(), to_json(item)))
                .collect(),
        )
    }
    fn value(toml: &toml_edit::Value) -> Value {
        use toml_edit::Value::*;
        match toml {
            String(text) => text.value().as_str().into(),
            Integer(number) => (*number.value()).into(),
            Float(number) => (*number.value()).into(),
            Boolean(truth) => (*truth.value()).into(),
            Datetime(time) => time.value().to_string().into(),
            Array(items) => items.iter().map(value).collect(),
            InlineTable(inner) => table(inner),
        }
    }
    match item {
        Item::None => Value::Null,
        Item::Value(inner) => value(inner),
        Item::Table(inner) => table(inner),
        Item::ArrayOfTables(tables) => tables.iter().map(|inner| table(inner)).collect(),
    }
}
