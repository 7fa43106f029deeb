//! `[python].resolves_to_sources`, as the settings of a uv project.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use tenon_sdk::prelude::*;

use crate::requirements::Requirement;
use crate::runtime::indexes;

/// The projects that are tied to named indexes.
#[derive(Default)]
pub struct Sources {
    /// The tables of `tool.uv.index`, by name.
    pub indexes: BTreeMap<String, Value>,
    /// `tool.uv.sources`.
    pub projects: BTreeMap<String, Vec<Value>>,
    /// The logins, which must stay out of files.
    pub variables: BTreeMap<String, String>,
}

impl Sources {
    pub async fn parse(entries: &[String]) -> Result<Self> {
        let known = indexes::configured().await?;
        let mut sources = Self::default();
        for entry in entries {
            let invalid = |problem: &str| {
                Error::new(format!("the source `{entry}` {problem}"))
                    .at_option("python.resolves_to_sources")
            };
            let (name, scope) = entry
                .split_once('=')
                .ok_or_else(|| invalid("is not like `NAME=PROJECT`"))?;
            let index = known.iter().find(|it| it.name.as_deref() == Some(name));
            let index = index.ok_or_else(|| {
                invalid("names no index")
                    .hint(format!("add `{name}=URL` to `[python-repos].indexes`"))
            })?;
            let requirement = Requirement::parse(scope)
                .map_err(|_| invalid("must name a project, and not only a marker"))?;

            let (url, login) = index.apart_from_login();
            let format = if index.is_flat { "flat" } else { "simple" };
            sources.indexes.insert(
                name.into(),
                json!({"name": name, "url": url, "explicit": true, "format": format}),
            );
            sources.variables.extend(login);
            let mut source = json!({"index": name});
            if let Some(marker) = requirement.marker() {
                source["marker"] = marker.into();
            }
            sources
                .projects
                .entry(requirement.project().into())
                .or_default()
                .push(source);
        }
        Ok(sources)
    }

    pub fn names(&self) -> Vec<String> {
        self.indexes.keys().cloned().collect()
    }
}
