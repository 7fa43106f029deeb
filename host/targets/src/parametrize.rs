//! Turns fields that hold `parametrize(...)` into one set of fields for each combination.
//!
//! `parametrize` returns a dict with a single marked key. As a field's value, that dict stands for
//! the alternatives. Spread with `**`, its key becomes a field name, and stands for a group.

use serde_json::{Map, Value, json};
use tenon_diagnostic::{Diagnostic, Result};

use crate::Fields;
use crate::address::Parameters;

const MARK: &str = "__parametrize__";
const GROUP_PARAMETER: &str = "parametrize";
const MAX_COMBINATIONS: usize = 4096;

/// What would make an address ambiguous, in a label.
const SEPARATORS: &[char] = &[':', '#', '@', ','];
/// Pants keeps these out of a value that is its own label.
const NOT_IN_A_LABEL: &[char] = &[':', '#', '@', ',', '!', '?', '=', ' '];

pub(crate) fn marked(args: Vec<Value>, kwargs: Map<String, Value>) -> Result<Value> {
    let keywords = Vec::from_iter(kwargs.keys().map(|key| Value::from(key.as_str())));
    let positional = args.iter().map(|label| (label, NOT_IN_A_LABEL));
    for (label, banned) in positional.chain(keywords.iter().map(|label| (label, SEPARATORS))) {
        if label.as_str().is_none_or(|label| label.contains(banned)) {
            return Err(Diagnostic::input(format!(
                "`parametrize` cannot put {label} in an address"
            ))
            .hint("name the value with a keyword, as in `parametrize(short_name=value)`"));
        }
    }
    let key = format!(
        "{MARK}{}",
        args.first().and_then(Value::as_str).unwrap_or("")
    );
    Ok(json!({key: {"args": args, "kwargs": kwargs}}))
}

pub(crate) fn is_group(field_name: &str) -> bool {
    field_name.starts_with(MARK)
}

/// The fields that a group sets.
pub(crate) fn group_fields(group: &Value) -> impl Iterator<Item = (&String, &Value)> {
    group["kwargs"].as_object().into_iter().flatten()
}

/// Each label and value, if this is a call of `parametrize`.
pub(crate) fn alternatives(value: &Value) -> Option<Vec<(&str, &Value)>> {
    let (_, call) = value
        .as_object()
        .filter(|entries| entries.len() == 1)?
        .iter()
        .find(|(key, _)| is_group(key))?;
    let positional = call["args"]
        .as_array()?
        .iter()
        .filter_map(|value| Some((value.as_str()?, value)));
    Some(
        positional
            .chain(group_fields(call).map(|(label, value)| (label.as_str(), value)))
            .collect(),
    )
}

pub(crate) fn expand(fields: &Fields) -> Result<Vec<(Parameters, Fields)>> {
    let (groups, plain): (Vec<_>, Vec<_>) = fields.iter().partition(|(name, _)| is_group(name));
    let mut combinations = vec![(Parameters::new(), Fields::new())];
    for (name, value) in plain {
        let Some(alternatives) = alternatives(value) else {
            combinations
                .iter_mut()
                .for_each(|(_, fields)| drop(fields.insert(name.clone(), value.clone())));
            continue;
        };
        if alternatives.is_empty() {
            return Err(Diagnostic::input(format!(
                "`parametrize` has no values for the field `{name}`"
            )));
        }
        let choice = |(label, value): (&str, &Value)| {
            (
                [(name.clone(), label.to_owned())].into(),
                [(name.clone(), value.clone())].into(),
            )
        };
        combinations = product(
            &combinations,
            &alternatives.into_iter().map(choice).collect::<Vec<_>>(),
        )?;
    }
    let mut choices = Vec::new();
    for (key, group) in groups {
        if group["args"].as_array().is_none_or(|args| args.len() != 1) {
            return Err(Diagnostic::input(
                "`**parametrize` takes one name for the group, and then its fields",
            ));
        }
        if let Some((name, _)) =
            group_fields(group).find(|(name, _)| fields.get(*name).and_then(alternatives).is_some())
        {
            return Err(Diagnostic::input(format!(
                "the field `{name}` is parametrized both by itself and in a group"
            )));
        }
        for (mut parameters, fields) in expand(
            &group_fields(group)
                .map(|(name, value)| (name.clone(), value.clone()))
                .collect(),
        )? {
            let label = [&key[MARK.len()..]]
                .into_iter()
                .chain(parameters.get(GROUP_PARAMETER).map(String::as_str));
            parameters.insert(GROUP_PARAMETER.into(), label.collect::<Vec<_>>().join("-"));
            choices.push((parameters, fields));
        }
    }
    if choices.is_empty() {
        Ok(combinations)
    } else {
        product(&combinations, &choices)
    }
}

fn product(
    left: &[(Parameters, Fields)],
    right: &[(Parameters, Fields)],
) -> Result<Vec<(Parameters, Fields)>> {
    if left.len() * right.len() > MAX_COMBINATIONS {
        return Err(Diagnostic::input(format!(
            "`parametrize` would make more than {MAX_COMBINATIONS} targets from one declaration"
        )));
    }
    let combine = |base: &(Parameters, Fields), more: &(Parameters, Fields)| {
        let (mut parameters, mut fields) = base.clone();
        parameters.extend(more.0.clone());
        fields.extend(more.1.clone());
        (parameters, fields)
    };
    Ok(left
        .iter()
        .flat_map(|base| right.iter().map(move |more| combine(base, more)))
        .collect())
}
