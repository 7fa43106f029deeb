use serde_json::{Map, Value, json};
use tenon_sdk::hooks::{self, PeekRequest};
use tenon_sdk::prelude::*;
use tenon_sdk::targets::{Edge, Fields, TypeInfo};

use super::replies;
use crate::{fingerprints, output};

options! {
    struct Peek in "peek" {
        /// Leave out the fields that have their default value.
        exclude_defaults: bool = false,
        /// Add `_dependency_origins`: for each dependency, whether it is explicit, inferred or
        /// generated, and from which file and line.
        include_dep_origins: bool = false,
        /// Show the visibility rules that apply, and show a denied dependency instead of failing.
        include_dep_rules: bool = false,
        /// Add `additional_info`, to which backends may add.
        include_additional_info: bool = false,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(Peek::scope())
        .hook::<hooks::Peek>("Adds to what `peek` prints.")
        .rule::<peek_text>()
        .goal::<peek>(
            Goal::new(
                "peek",
                "Print the selected targets as JSON, with their fields, files and dependencies.",
            )
            .with_output_file(),
        )
}

#[rule(effect)]
async fn peek() -> Result<i32> {
    peek_text().await.map(replies::print)
}

#[rule]
async fn peek_text() -> Result<String> {
    let (options, addresses, types) = try_join!(
        Peek::read(),
        targets::selected().addresses(),
        targets::types()
    )?;
    let traversal = Traversal {
        validate: !options.include_dep_rules,
        ..Traversal::ALL
    };
    let (listed, edges, goals) = try_join!(
        targets::get(&addresses),
        targets::edges(&addresses, traversal),
        goals_by_trait()
    )?;
    let describe = async |target: &Target, edges: Vec<Edge>| {
        let mut keys = fields(
            target,
            types.iter().find(|it| it.name == target.type_name),
            &options,
        )
        .await?;
        keys.insert(
            "dependencies".into(),
            edges.iter().map(|edge| edge.address.as_str()).collect(),
        );
        let own_goals: Vec<_> = goals
            .iter()
            .filter(|(_, traits)| traits.iter().any(|it| target.is(it)))
            .map(|(goal, _)| *goal)
            .collect();
        keys.extend((!own_goals.is_empty()).then(|| ("goals".into(), json!(own_goals))));
        keys.extend(
            options
                .include_additional_info
                .then(|| ("additional_info".into(), json!({}))),
        );
        if options.include_dep_rules {
            keys.extend(
                [
                    "_dependencies_rules",
                    "_dependents_rules",
                    "_applicable_dep_rules",
                ]
                .map(|key| (key.into(), Value::Null)),
            );
        }
        if options.include_dep_origins {
            keys.insert(
                "_dependency_origins".into(),
                origins(target, &edges).await?.into(),
            );
        }
        Ok(keys)
    };
    let mut described = all(listed
        .iter()
        .zip(edges)
        .map(|(target, edges)| describe(target, edges)))
    .await?;

    for contributor in implementations::<hooks::Peek>().await? {
        let (mut request, own): (PeekRequest, Vec<_>) = (
            Default::default(),
            (0..listed.len())
                .filter(|index| contributor.applies(&listed[*index]))
                .collect(),
        );
        request.targets = own.iter().map(|index| addresses[*index].clone()).collect();
        if !own.is_empty() {
            own.into_iter()
                .zip(contributor.call(&request).await?)
                .for_each(|(index, keys)| described[index].extend(keys));
        }
    }
    let entry = |(target, keys): (&Target, Fields)| {
        let identity = [
            ("address".to_owned(), json!(target.address)),
            ("target_type".to_owned(), json!(target.type_name)),
        ];
        Map::from_iter(identity.into_iter().chain(keys))
    };
    Ok(output::json(
        &listed.iter().zip(described).map(entry).collect::<Vec<_>>(),
        2,
    ) + "\n")
}

/// The goals that need a particular kind of target, each with the traits of those.
async fn goals_by_trait() -> Result<Vec<(&'static str, Vec<String>)>> {
    async fn traits<H: Hook>() -> Result<Vec<String>> {
        Ok(implementations::<H>()
            .await?
            .into_iter()
            .flat_map(|it| it.applies_to)
            .collect())
    }
    Ok(vec![
        ("package", traits::<hooks::Package>().await?),
        ("publish", traits::<hooks::Publish>().await?),
        ("run", traits::<hooks::Run>().await?),
        ("test", traits::<hooks::Test>().await?),
    ])
}

/// A target of an unknown type has no `target_type` to go by.
async fn fields(target: &Target, target_type: Option<&TypeInfo>, options: &Peek) -> Result<Fields> {
    let (mut keys, mut has_sources) = (target.fields.clone(), !target.sources.is_empty());
    // What a plugin has noted on the target is no field of it.
    keys.retain(|name, _| target_type.is_none() || !name.starts_with("__"));
    for field in target_type.into_iter().flat_map(|it| &it.fields) {
        let value = keys.remove(&field.name).unwrap_or_default();
        has_sources |= field.kind.starts_with("source");
        let suffix = if field.kind.starts_with("source") || field.kind == "dependencies" {
            "_raw"
        } else {
            ""
        };
        if !(options.exclude_defaults && value == field.default) {
            keys.insert(format!("{}{suffix}", field.name), value);
        }
    }
    if has_sources {
        keys.insert("sources".into(), json!(target.sources));
        keys.insert(
            "sources_fingerprint".into(),
            fingerprints::of_files(&target.sources).await?.into(),
        );
    }
    Ok(keys)
}

async fn origins(target: &Target, edges: &[Edge]) -> Result<Vec<Value>> {
    let mut listed = Vec::new();
    for (edge, origin) in edges
        .iter()
        .flat_map(|edge| edge.origins.iter().map(move |origin| (edge, origin)))
    {
        let (path, line) = match &origin.path {
            Some(path) => (Some(path.clone()), origin.line),
            None if origin.kind == "inferred" => (None, None),
            None => targets::locate(&target.address, origin.field.as_deref())
                .await?
                .map(|place| (place.path, place.line))
                .unzip(),
        };
        let kind = if origin.kind == "special" {
            "explicit"
        } else {
            &origin.kind
        };
        listed.push(json!({
            "address": edge.address,
            "origin": kind,
            "field": origin.field,
            "file": path,
            "line": line,
        }));
    }
    Ok(listed)
}
