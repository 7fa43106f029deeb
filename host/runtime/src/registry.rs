//! Gathers the target types, fields and implementations of the backends that are on.

use std::collections::HashMap;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_targets::{FieldKind, FieldType, Registry};

use crate::precedence::{Contest, Member};
use crate::signature::Signature;

/// Who declared a target type, and with a field's name, who added that to it.
type Authors<'a> = HashMap<(String, Option<String>), &'a Member<'a>>;

pub(crate) fn gather(on: &[Member], contest: &mut Contest) -> Result<Registry> {
    let mut registry = Registry::default();
    let mut authors = Authors::new();
    let mut hooks = HashMap::new();
    for member in on {
        let backend = &member.backend;
        for target_type in &backend.target_types {
            let name = &target_type.name;
            authors.insert((name.clone(), None), member);
            registry
                .target_types
                .insert(name.clone(), target_type.clone());
        }
        let functions = backend.functions.iter();
        registry
            .functions
            .extend(functions.map(|it| (it.name.clone(), it.clone())));
        for (name, signature) in &backend.hooks {
            hooks.insert(name.as_str(), (member.plugin, signature.clone()));
        }
    }
    for member @ Member {
        plugin, backend, ..
    } in on
    {
        for (traits, field) in &backend.added_fields {
            add_field(&mut registry, &mut authors, contest, member, traits, field)?;
        }
        if let Some(generated) = backend
            .target_types
            .iter()
            .filter_map(|it| it.generates.as_ref())
            .find(|name| !registry.target_types.contains_key(*name))
        {
            return Err(Diagnostic::input(format!(
                "the plugin `{plugin}` generates `{generated}` targets, which no enabled backend declares"
            )));
        }
        for (hook, signature, implementation) in &backend.implementations {
            // Implementing a hook whose owner is absent is how a plugin offers an optional feature.
            let owner = hooks
                .get(hook.as_str())
                .cloned()
                .or_else(|| Some(("tenon", Signature::of_host_hook(hook)?)));
            let Some((owner, expected)) = owner else {
                continue;
            };
            expected.admits(signature).map_err(|difference| {
                Diagnostic::input(format!(
                    "the rule `{}` does not fit the hook `{hook}` of `{owner}`: {difference}",
                    implementation.rule
                ))
                .hint(format!(
                    "use versions of `{plugin}` and `{owner}` that were made for each other"
                ))
            })?;
            registry
                .implementations
                .entry(hook.clone())
                .or_default()
                .push(implementation.clone());
        }
    }
    Ok(registry)
}

fn add_field<'a>(
    registry: &mut Registry,
    authors: &mut Authors<'a>,
    contest: &mut Contest,
    member: &'a Member<'a>,
    traits: &[String],
    field: &FieldType,
) -> Result<()> {
    let matching = registry
        .target_types
        .values()
        .filter(|it| it.matches(traits));
    let names: Vec<_> = matching.map(|it| it.name.clone()).collect();
    for target_type in registry.target_types.values_mut() {
        let generated = target_type
            .generates
            .as_ref()
            .filter(|_| field.on_generators);
        if !names.contains(&target_type.name) && !generated.is_some_and(|it| names.contains(it)) {
            continue;
        }
        let key = |field: Option<&String>| (target_type.name.clone(), field.cloned());
        if let Some(other) = target_type.field(&field.name).cloned() {
            if other.id == field.id {
                continue;
            }
            let author = authors
                .get(&key(Some(&other.name)))
                .unwrap_or(&authors[&key(None)]);
            let name = format!("{}.{}", target_type.name, field.name);
            if contest.is_won_by_first("field", &name, author, member)? {
                continue;
            }
            if shapes_the_graph(&other) {
                return Err(Diagnostic::input(format!(
                    "the plugin `{}` adds the field `{}` to `{}`, which already has `{}`",
                    member.plugin, field.name, target_type.name, other.id
                )));
            }
            target_type.fields.retain(|it| it.id != other.id);
        }
        authors.insert(key(Some(&field.name)), member);
        target_type.fields.push(field.clone());
    }
    Ok(())
}

fn shapes_the_graph(field: &FieldType) -> bool {
    use FieldKind::{Dependencies, Overrides, Source, Sources};
    matches!(field.kind, Source | Sources | Dependencies | Overrides)
}
