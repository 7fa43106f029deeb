//! Finds slips in a plugin that would otherwise do nothing, silently.

use std::collections::BTreeSet;

use serde_json::Value;
use tenon_diagnostic::{Diagnostic, nearest};

use crate::precedence::{Member, Rank};
use crate::signature::HOST_HOOKS;

/// The words by which the error about a result's key is known.
pub const GAVE_UNKNOWN_KEY: &str = "gave the unknown key";

/// A warning for each hook and trait that an installed plugin names and that its owner lacks. If
/// the owner is absent, that is how a plugin offers an optional feature.
pub(crate) fn misspellings(all: &[Member], on: &[Member]) -> Vec<Diagnostic> {
    let backends = || all.iter().map(|it| &it.backend);
    let declared = backends().flat_map(|it| &it.hooks).map(|it| it.0.as_str());
    let hooks = BTreeSet::from_iter(declared.chain(HOST_HOOKS.iter().map(|it| it.0)));
    let types = backends().flat_map(|it| &it.target_types);
    let traits = BTreeSet::from_iter(types.flat_map(|it| &it.traits).map(String::as_str));
    // An owner that is misspelt counts too, if the rest of the name is one that it has.
    let has_owner = |name: &str| {
        let Some((owner, rest)) = name.split_once('.') else {
            return false;
        };
        let is_meant = |plugin: &str| {
            let meant = format!("{plugin}.{rest}");
            nearest(owner, [plugin]).is_some()
                && (hooks.contains(meant.as_str()) || traits.contains(meant.as_str()))
        };
        all.iter()
            .any(|it| it.plugin == owner || is_meant(it.plugin))
    };
    // The name of a target type says nothing of its owner, so it must be very like a known one.
    let is_slip = |name: &str| {
        let is_alike =
            |it: &&str| it.len().abs_diff(name.len()) < 2 && it.get(..1) == name.get(..1);
        !name.contains('.') && nearest(name, &traits).is_some_and(is_alike)
    };

    let mut warnings = Vec::new();
    for member in on.iter().filter(|it| it.rank != Rank::Bundled) {
        let mut warn = |what: &str, name: &str, known: &BTreeSet<&str>| {
            let plugin = member.plugin;
            let text =
                format!("the plugin `{plugin}` names the {what} `{name}`, which does not exist");
            let warning = Diagnostic::input(text).suggest(name, known);
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        };
        let implementations = &member.backend.implementations;
        for (hook, ..) in implementations {
            if !hooks.contains(hook.as_str()) && (!hook.contains('.') || has_owner(hook)) {
                warn("hook", hook, &hooks);
            }
        }
        let served = implementations.iter().flat_map(|it| &it.2.applies_to);
        let extended = member.backend.added_fields.iter().flat_map(|it| &it.0);
        for name in served.chain(extended) {
            let must_exist = || member.is_unpinned || has_owner(name) || is_slip(name);
            if !traits.contains(name.as_str()) && must_exist() {
                warn("trait", name, &traits);
            }
        }
    }
    warnings
}

/// The first key in a value that its schema lacks, as an error that begins with the key's place.
pub(crate) fn unknown_key(value: &Value, schema: &Value, place: &str) -> Option<Diagnostic> {
    let alternatives = schema.get("anyOf").or(schema.get("oneOf"));
    if let Some(alternatives) = alternatives.and_then(Value::as_array) {
        let could_be_meant = |it: &&Value| it["type"] != "null" && it["type"] != "string";
        let each = alternatives.iter().filter(could_be_meant);
        let errors: Option<Vec<_>> = each.map(|it| unknown_key(value, it, place)).collect();
        return errors?.into_iter().next();
    }
    match value {
        Value::Array(items) => {
            let place = format!("{place}[]");
            (items.iter()).find_map(|item| unknown_key(item, &schema["items"], &place))
        }
        Value::Object(entries) => entries.iter().find_map(|(key, value)| {
            let place = format!("{place}.{key}");
            let others = schema
                .get("additionalProperties")
                .filter(|it| **it != false);
            match (
                schema["properties"].get(key).or(others),
                &schema["properties"],
            ) {
                (Some(inner), _) => unknown_key(value, inner, &place),
                (None, Value::Object(known)) => {
                    Some(Diagnostic::input(format!("`{place}`")).suggest(key, known.keys()))
                }
                (None, _) => None,
            }
        }),
        _ => None,
    }
}
