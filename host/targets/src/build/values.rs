//! Converts between the interpreter's objects and the JSON in which fields are kept.

use monty_types::{MontyObject, MontyType};
use serde_json::{Map, Value, json};
use tenon_diagnostic::{Diagnostic, Result};

/// Plugins read fields as JSON, whose parsers refuse much deeper nesting.
const MAX_DEPTH: usize = 64;

pub(super) fn to_json(object: &MontyObject) -> Result<Value> {
    convert(object, 0)
}

fn convert(object: &MontyObject, depth: usize) -> Result<Value> {
    if depth > MAX_DEPTH {
        return Err(Diagnostic::input(format!(
            "a value is nested more than {MAX_DEPTH} levels deep"
        )));
    }
    let list = |items: &[MontyObject]| {
        items
            .iter()
            .map(|item| convert(item, depth + 1))
            .collect::<Result<Vec<_>>>()
    };
    Ok(match object {
        MontyObject::None => Value::Null,
        MontyObject::Bool(truth) => (*truth).into(),
        MontyObject::Int(number) => (*number).into(),
        MontyObject::Float(number) if number.is_finite() => (*number).into(),
        MontyObject::String(text) | MontyObject::Path(text) => text.as_str().into(),
        MontyObject::List(items)
        | MontyObject::Tuple(items)
        | MontyObject::NamedTuple { values: items, .. } => list(items)?.into(),
        MontyObject::Set(items) | MontyObject::FrozenSet(items) => {
            let mut items = list(items)?;
            items.sort_by_cached_key(Value::to_string);
            items.into()
        }
        MontyObject::Dict(pairs) => {
            let mut entries = Map::new();
            for (keys, value) in pairs {
                let value = convert(value, depth + 1)?;
                keys_of(keys)?
                    .into_iter()
                    .try_for_each(|key| merge_entry(&mut entries, key, value.clone()))?;
            }
            entries.into()
        }
        MontyObject::Type(MontyType::Instance(class)) if class.host_defined => {
            json!({"target_type": class.name})
        }
        MontyObject::Repr(text) if let Some(strings) = strings_of_view(text) => strings.into(),
        other => {
            return Err(Diagnostic::input(format!(
                "a value of the type `{}` cannot be used here",
                other.type_name()
            )));
        }
    })
}

/// The strings of `dict.keys()` or `dict.values()`, which leave the interpreter only as text.
fn strings_of_view(text: &str) -> Option<Vec<String>> {
    let list = text
        .strip_prefix("dict_keys")
        .or(text.strip_prefix("dict_values"))?;
    super::nesting::check("", list).ok()?;
    let parsed = ruff_python_parser::parse_expression(list).ok()?;
    let items = parsed.expr().as_list_expr()?.elts.iter();
    items
        .map(|item| Some(item.as_string_literal_expr()?.value.to_str().to_owned()))
        .collect()
}

/// A tuple as a key, as in `overrides`, stands for each of its items.
pub(super) fn keys_of(key: &MontyObject) -> Result<Vec<String>> {
    Ok(match key {
        MontyObject::String(text) | MontyObject::Path(text) => vec![text.clone()],
        MontyObject::Int(number) => vec![number.to_string()],
        MontyObject::Type(MontyType::Instance(class)) => vec![class.name.clone()],
        MontyObject::Tuple(keys) => keys
            .iter()
            .map(keys_of)
            .collect::<Result<Vec<_>>>()?
            .concat(),
        other => {
            return Err(Diagnostic::input(format!(
                "a value of the type `{}` cannot be a key here",
                other.type_name()
            )));
        }
    })
}

fn merge_entry(entries: &mut Map<String, Value>, key: String, value: Value) -> Result<()> {
    match (entries.get_mut(&key), value) {
        (None, value) => drop(entries.insert(key, value)),
        (Some(Value::Object(earlier)), Value::Object(more)) => {
            if let Some(name) = more.keys().find(|name| earlier.contains_key(*name)) {
                return Err(Diagnostic::input(format!(
                    "`{name}` is set twice for `{key}`"
                )));
            }
            earlier.extend(more);
        }
        _ => return Err(Diagnostic::input(format!("the key `{key}` is given twice"))),
    }
    Ok(())
}

pub(super) fn from_json(value: &Value) -> MontyObject {
    match value {
        Value::Null => MontyObject::None,
        Value::Bool(truth) => MontyObject::Bool(*truth),
        Value::Number(number) => number.as_i64().map_or_else(
            || MontyObject::Float(number.as_f64().unwrap_or_default()),
            MontyObject::Int,
        ),
        Value::String(text) => MontyObject::String(text.clone()),
        // Macros written for Pants add tuples to a field's default.
        Value::Array(items) => MontyObject::Tuple(items.iter().map(from_json).collect()),
        Value::Object(entries) => MontyObject::Dict(
            entries
                .iter()
                .map(|(key, value)| (MontyObject::String(key.clone()), from_json(value)))
                .collect::<Vec<_>>()
                .into(),
        ),
    }
}

/// The only key of an object that stands for a tuple in what a plugin computes.
const TUPLE: &str = "__tuple__";

/// As [`from_json`], where a list is a list.
pub(super) fn from_computed(value: &Value) -> MontyObject {
    let each = |items: &[Value]| items.iter().map(from_computed).collect();
    match value {
        Value::Array(items) => MontyObject::List(each(items)),
        Value::Object(entries) => match entries.get(TUPLE) {
            Some(Value::Array(items)) => MontyObject::Tuple(each(items)),
            _ => {
                let pair =
                    |(key, it): (&String, _)| (MontyObject::String(key.clone()), from_computed(it));
                MontyObject::Dict(Vec::from_iter(entries.iter().map(pair)).into())
            }
        },
        scalar => from_json(scalar),
    }
}
