//! Refuses a lockfile that was made for other interpreters, options or requirements.

use std::collections::BTreeSet;

use serde_json::Value;
use tenon_sdk::prelude::*;

use super::choices::Choices;
use super::metadata::{NEWEST_VERSION, in_header};
use crate::requirements::origins::apart_from_notes;
use crate::requirements::{Requirement, origins_in, project_or_word};
use crate::runtime::constraints::Constraints;
use crate::runtime::lockfile::subset;
use crate::runtime::report_doubts;
use crate::settings::Python;

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<lock_record>().rule::<check_lockfile>()
}

/// What Pants or Tenon noted when it made a lockfile. One that another tool made has nothing.
#[rule]
async fn lock_record(path: String) -> Result<Option<Value>> {
    let beside = format!("{path}.metadata");
    let (source, parsed) = match files::read_text(&beside).await? {
        Some(text) => (beside, Some(serde_json::from_str::<Value>(&text))),
        None => (
            path.clone(),
            files::read_text(&path).await?.and_then(|it| in_header(&it)),
        ),
    };
    let record = parsed.transpose().map_err(|error| {
        Error::new(format!(
            "the metadata in `{source}` is not valid JSON: {error}"
        ))
        .hint("if a merge left conflicts in it, generate the lockfile again")
    })?;
    match record.as_ref().and_then(|it| it["version"].as_u64()) {
        Some(version) if version > NEWEST_VERSION.into() => {
            let error = Error::new(format!(
                "Tenon cannot read version {version} of the metadata in `{source}`"
            ));
            Err(error.hint("upgrade Tenon"))
        }
        _ => Ok(record),
    }
}

fn strings(record: &Value, key: &str) -> Option<Vec<String>> {
    serde_json::from_value(record.get(key)?.clone()).ok()
}

/// The interpreter constraints in a lockfile's metadata.
pub async fn pythons_locked_for(path: &str) -> Result<Vec<String>> {
    let record = lock_record(path.into()).await?.unwrap_or_default();
    Ok(strings(&record, "valid_for_interpreter_constraints").unwrap_or_default())
}

fn as_requirement(text: &str) -> String {
    match Requirement::parse(text) {
        Ok(it) => it.text.replacen(&it.name, it.project(), 1),
        Err(_) => text.into(),
    }
}

fn changed_options(record: &Value, choices: &Choices) -> Vec<String> {
    let differs = |key, now: &[String], normal: fn(&str) -> String| {
        let set = |items: &[String]| BTreeSet::from_iter(items.iter().map(|it| normal(it)));
        strings(record, key).is_some_and(|then| set(&then) != set(now))
    };
    let date = record.get("uploaded_prior_to");
    let options = [
        (
            "constraints_file",
            differs(
                "requirement_constraints",
                &choices.constraints,
                as_requirement,
            ),
        ),
        (
            "no_binary",
            differs("no_binary", &choices.no_binary, project_or_word),
        ),
        (
            "only_binary",
            differs("only_binary", &choices.only_binary, project_or_word),
        ),
        (
            "excludes",
            differs("excludes", &choices.excludes, as_requirement),
        ),
        (
            "overrides",
            differs("overrides", &choices.overrides, as_requirement),
        ),
        (
            "sources",
            differs("sources", &choices.sources, str::to_owned),
        ),
        (
            "uploaded_prior_to",
            date.is_some_and(|it| it.as_str() != choices.uploaded_prior_to.as_deref()),
        ),
    ];
    let changed = options.into_iter().filter(|(_, has_changed)| *has_changed);
    changed
        .map(|(name, _)| format!("what `[python].resolves_to_{name}` gives has changed"))
        .collect()
}

/// `all_of` has the interpreter constraints of the code. `unwalked` has its requirements if they
/// are not followed through the lockfile, since all of that is installed.
#[rule]
pub async fn check_lockfile(
    path: String,
    resolve: String,
    all_of: BTreeSet<Vec<String>>,
    unwalked: Vec<String>,
) -> Result<()> {
    let mut doubts = Vec::new();
    if !unwalked.is_empty() && files::read(&path).await?.is_some() {
        let (unwalked, paths) = apart_from_notes(&unwalked);
        let origins = origins_in(&paths).await?;
        let wanted = unwalked
            .iter()
            .map(|it| Requirement::parse(it))
            .collect::<Result<Vec<_>>>()?;
        let locked = subset::for_any_platform(&path, &wanted).await?;
        for package in &locked.packages {
            package.clone().narrow(&origins)?;
        }
        let is_locked = |wanted: &&Requirement| {
            let mut own = locked
                .packages
                .iter()
                .filter(|it| it.name == wanted.project());
            wanted.marker().is_some()
                || origins.first_party.contains(wanted.project())
                || locked.first_party.contains(wanted.project())
                || own.any(|it| wanted.allows(&it.version))
        };
        let unmet = wanted.iter().filter(|it| !is_locked(it));
        doubts.extend(unmet.map(|it| format!("it has nothing that meets `{}`", it.text)));
    }
    if let Some(record) = lock_record(path.clone()).await? {
        doubts.extend(changed_options(&record, &Choices::of(&resolve).await?));
        let recorded = pythons_locked_for(&path).await?;
        let covered = Constraints::parse(&recorded).map_err(|error| error.at(&path, 0))?;
        let all_of = all_of
            .iter()
            .map(|it| Constraints::parse(it))
            .collect::<Result<Vec<_>>>()?;
        let wanted =
            Constraints::common_versions(&all_of, &Python::interpreter_versions_universe().await?);
        if let Some(version) = wanted.iter().find(|it| !covered.allow_version(it)) {
            doubts.push(format!(
                "it was made for {}, but the code also allows Python {version}",
                recorded.join(" or ")
            ));
        }
    }
    report_doubts(&path, &resolve, &doubts).await
}
