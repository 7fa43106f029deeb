//! The projects that are tied to indexes, as the settings of a uv project.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use tenon_sdk::prelude::*;

use super::order::Order;
use crate::requirements::Requirement;
use crate::requirements::origins::{Origins, Rank, Tie};
use crate::runtime::indexes::{self, Index};

/// Those of `[python].resolves_to_sources`, and of the files that list the requirements.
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
    pub async fn of(order: &Order) -> Result<Self> {
        let mut sources = Self::configured(&order.choices.sources).await?;
        let configured = Vec::from_iter(sources.projects.keys().cloned());
        let ties = order.origins.ties.iter();
        for tie in ties.filter(|it| !configured.contains(&it.project)) {
            if let Some(index) = index_of(tie, &order.origins).await? {
                sources.add(&tie.project, tie.marker.as_deref(), index);
            }
        }
        Ok(sources)
    }

    async fn configured(entries: &[String]) -> Result<Self> {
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
            sources.add(requirement.project(), requirement.marker(), index.clone());
        }
        Ok(sources)
    }

    fn add(&mut self, project: &str, marker: Option<&str>, mut index: Index) {
        // Two files may give one name to different indexes, and uv takes few characters in a name.
        let (url, _) = index.apart_from_login();
        let given = index.name.take().unwrap_or_default();
        let mut name = given.replace(|c: char| !c.is_ascii_alphanumeric() && c != '_', "-");
        while self.indexes.get(&name).is_some_and(|it| it["url"] != url) {
            name += "-other";
        }
        index.name = Some(name.clone());
        self.variables.extend(index.apart_from_login().1);

        let mut source = json!({"index": name});
        if let Some(marker) = marker {
            source["marker"] = marker.into();
        }
        let known = self.projects.entry(project.into()).or_default();
        if !known.contains(&source) {
            known.push(source);
        }
        let format = if index.is_flat { "flat" } else { "simple" };
        let table = json!({"name": name, "url": url, "explicit": true, "format": format});
        self.indexes.insert(name, table);
    }

    pub fn names(&self) -> Vec<String> {
        self.indexes.keys().cloned().collect()
    }

    /// Each source, with its project and that project's marker, as a requirement.
    fn requirements_by_index(&self) -> impl Iterator<Item = (&str, String)> {
        self.projects.iter().flat_map(|(project, sources)| {
            sources.iter().map(move |source| {
                let marker = source["marker"].as_str().map(|it| format!("; {it}"));
                let index = source["index"].as_str().unwrap_or_default();
                (index, format!("{project}{}", marker.unwrap_or_default()))
            })
        })
    }

    pub fn requirements(&self) -> Vec<String> {
        self.requirements_by_index().map(|(_, it)| it).collect()
    }

    /// As `NAME=REQUIREMENT`.
    pub fn for_pex(&self) -> Vec<String> {
        let pairs = self.requirements_by_index();
        pairs.map(|(index, it)| format!("{index}={it}")).collect()
    }
}

/// `None` for the default index, if no other is searched anyway.
async fn index_of(tie: &Tie, origins: &Origins) -> Result<Option<Index>> {
    if let Some(index) = indexes::declared(&tie.index).await? {
        return Ok(Some(index));
    }
    let has_rivals =
        origins.hides_default_index || origins.indexes.iter().any(|it| it.rank != Rank::Tied);
    if tie.index.is_default() && !has_rivals {
        return Ok(None);
    }
    let name = tie.index.name.as_deref().unwrap_or_default();
    let error = Error::new(format!(
        "`{}` takes `{}` from the index `{name}`, whose URL nothing gives",
        tie.path, tie.project
    ));
    Err(error
        .at(&tie.path, 0)
        .hint(format!("add `{name}=URL` to `[python-repos].indexes`")))
}
