//! Reads a `package.json`.

use std::collections::BTreeMap;

use serde_json::Value;
use tenon_sdk::prelude::*;

pub const NAME: &str = "package.json";

/// The tables of what a package needs. Where a name is in several, the last counts.
pub const DEPENDENCY_TABLES: [&str; 4] = [
    "optionalDependencies",
    "dependencies",
    "devDependencies",
    "peerDependencies",
];

pub struct Manifest {
    pub path: String,
    /// Null if there is no such file.
    pub content: Value,
}

impl Manifest {
    pub async fn in_folder(directory: &str) -> Result<Self> {
        Self::read(files::join(directory, NAME)).await
    }

    pub async fn read(path: String) -> Result<Self> {
        let Some(text) = files::read_text(&path).await? else {
            let content = Value::Null;
            return Ok(Self { path, content });
        };
        let content: Value = serde_json::from_str(&text).map_err(|error| {
            Error::new(format!("`{path}` is not valid JSON: {error}"))
                .at(&path, error.line() as u32)
        })?;
        match content.is_object() {
            true => Ok(Self { path, content }),
            false => Err(Error::new(format!("`{path}` must hold an object")).at(&path, 1)),
        }
    }

    pub fn directory(&self) -> &str {
        files::parent(&self.path)
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.content[key].as_str()
    }

    /// The entries of a table whose values are strings.
    pub fn table(&self, key: &str) -> impl Iterator<Item = (&str, &str)> {
        let entries = self.content[key].as_object().into_iter().flatten();
        entries.filter_map(|(name, value)| Some((name.as_str(), value.as_str()?)))
    }

    pub fn script(&self, name: &str) -> Option<&str> {
        self.content["scripts"][name].as_str()
    }

    /// What it asks for of each package that it needs in any way.
    pub fn dependencies(&self) -> BTreeMap<&str, &str> {
        DEPENDENCY_TABLES
            .iter()
            .flat_map(|it| self.table(it))
            .collect()
    }

    /// The path that a dependency such as `file:../lib` stands for.
    pub fn local_path(&self, wanted: &str) -> Option<String> {
        let (protocol, path) = wanted.split_once(':').unwrap_or(("", wanted));
        let is_local = match protocol {
            "file" | "link" | "portal" => true,
            "" | "workspace" => path.starts_with('.'),
            _ => false,
        };
        self.resolve(path).filter(|_| is_local)
    }

    /// The paths in the repository that a key such as `main`, `bin` or `exports` names.
    pub fn paths_in(&self, key: &str) -> Vec<String> {
        let named = strings_in(&self.content[key]).into_iter();
        named.filter_map(|path| self.resolve(path)).collect()
    }

    pub fn resolve(&self, path: &str) -> Option<String> {
        files::normalize(&files::join(self.directory(), path)).filter(|_| !path.starts_with('/'))
    }
}

/// Every string of a value, at any depth.
pub fn strings_in(value: &Value) -> Vec<&str> {
    match value {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter().flat_map(strings_in).collect(),
        Value::Object(entries) => entries.values().flat_map(strings_in).collect(),
        _ => Vec::new(),
    }
}

/// The folder of the nearest `package.json` at or above a directory.
pub async fn nearest_package(directory: &str) -> Result<Option<String>> {
    Ok(files::nearest_with(&[directory], &[NAME]).await?.remove(0))
}
