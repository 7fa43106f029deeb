//! The queries for the targets of each directory, whether they are written or synthesized.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, Fingerprint, Query, fan_out, table_parts};
use tenon_workspace::{directories_beneath, paths};

use crate::build::{BuildFiles, BuildPatterns, Declaration};
use crate::family::Family;
use crate::registry::SYNTHESIZE;
use crate::{Fields, Target, registry};

/// The query for the declarations that plugins make without a BUILD file, by directory.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Synthesized;

impl Query for Synthesized {
    type Value = BTreeMap<String, Vec<Declaration>>;
    const NAME: &str = "synthesized";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        #[derive(Deserialize)]
        struct Request {
            directory: String,
            name: String,
            r#type: String,
            #[serde(default)]
            fields: Fields,
        }
        let mut by_directory = Self::Value::new();
        for implementation in registry(cx)
            .await?
            .implementations
            .get(SYNTHESIZE)
            .into_iter()
            .flatten()
        {
            for Request {
                directory,
                name,
                r#type,
                fields,
            } in implementation.call::<Vec<_>>(cx, "null".into()).await?
            {
                let declaration = Declaration {
                    type_name: r#type,
                    name,
                    fields,
                    location: None,
                    field_locations: BTreeMap::new(),
                };
                by_directory.entry(directory).or_default().push(declaration);
            }
        }
        Ok(by_directory)
    }

    fn parts(value: &Self::Value) -> Option<Vec<(&str, Fingerprint)>> {
        table_parts(value)
    }
}

/// The query for the directories that declare targets, in or beneath the given one.
#[derive(Debug, Serialize, Deserialize)]
pub struct TargetDirectories(pub String);

impl Query for TargetDirectories {
    type Value = Vec<String>;
    const NAME: &str = "target-directories";

    async fn compute(&self, cx: &Context) -> Result<Vec<String>> {
        let patterns = BuildPatterns::read(cx).await?;
        let mut found = BTreeSet::new();
        for directory in directories_beneath(cx, &self.0).await? {
            if !patterns.files_in(cx, &directory).await?.is_empty() {
                found.insert(directory);
            }
        }
        found.extend(
            cx.get(Synthesized)
                .await?
                .keys()
                .filter(|directory| paths::relative(directory, &self.0).is_some())
                .cloned(),
        );
        Ok(found.into_iter().collect())
    }
}

/// The query for the targets that a directory declares and that those generate, by address.
#[derive(Debug, Serialize, Deserialize)]
pub struct Declared(pub String);

impl Query for Declared {
    type Value = BTreeMap<String, Arc<Target>>;
    const NAME: &str = "targets";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let directory = &self.0;
        let registry = registry(cx).await?;
        let written = cx.get(BuildFiles(directory.clone())).await?;
        let mut synthesized = cx.lookup(Synthesized, &[directory]).await?;
        let synthesized = synthesized.remove(0).unwrap_or_default();
        let declarations = with_synthesized(&written.declarations, &synthesized)?;
        let families = fan_out(declarations.iter().collect(), |declaration| async move {
            let family = Family {
                cx,
                registry,
                directory,
                declaration,
                target_type: registry.type_of(&declaration.type_name),
            };
            let targets = async { family.refined(family.targets().await?).await };
            targets
                .await
                .map_err(|error| error.at(declaration.location.clone()))
        });
        Ok(families
            .await?
            .into_iter()
            .flatten()
            .map(|target| (target.address.to_string(), Arc::new(target)))
            .collect())
    }

    fn describe(&self) -> String {
        format!("the targets in `{}/`", self.0)
    }

    fn parts(value: &Self::Value) -> Option<Vec<(&str, Fingerprint)>> {
        table_parts(value)
    }
}

/// The keyword with which a written target takes the fields of the synthesized one of its name.
const EXTEND: &str = "_extend_synthetic";

/// The written declarations, and the synthesized ones whose names those leave free.
fn with_synthesized<'a>(
    written: &'a [Declaration],
    synthesized: &'a [Declaration],
) -> Result<Vec<Cow<'a, Declaration>>> {
    let mut all = Vec::new();
    for declaration in written {
        if !declaration.fields.contains_key(EXTEND) {
            all.push(Cow::Borrowed(declaration));
            continue;
        }
        let Declaration {
            name, type_name, ..
        } = declaration;
        let mut own = declaration.clone();
        if own.fields.remove(EXTEND) == Some(Value::Bool(true)) {
            let is_twin = |it: &&Declaration| it.name == *name && it.type_name == *type_name;
            let twin = synthesized.iter().find(is_twin).ok_or_else(|| {
                Diagnostic::input(format!(
                    "no plugin makes a `{type_name}` named `{name}` here, for `{EXTEND}` to extend"
                ))
                .at(declaration.locate(Some(EXTEND)))
            })?;
            own.fields = twin.fields.clone().into_iter().chain(own.fields).collect();
        }
        all.push(Cow::Owned(own));
    }
    let is_free = |it: &&Declaration| written.iter().all(|other| other.name != it.name);
    all.extend(synthesized.iter().filter(is_free).map(Cow::Borrowed));
    Ok(all)
}
