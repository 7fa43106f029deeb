//! Compares the JSON Schemas of a hook and of an implementation.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Signature {
    pub input: Value,
    pub output: Value,
}

impl Signature {
    /// Says where the two disagree, if they do. Keys that only one side knows are fine, so that a
    /// hook can grow.
    pub fn admits(&self, implementation: &Self) -> Result<(), String> {
        fits(&self.input, &implementation.input, "input")?;
        fits(&implementation.output, &self.output, "output")
    }

    /// The outline of a hook that the host owns.
    pub fn of_host_hook(name: &str) -> Option<Self> {
        let object = |keys: Value| json!({"type": "object", "properties": keys});
        let (list, any_object) = (json!({"type": "array"}), json!({"type": "object"}));
        let (input, output) = match name {
            "generate-targets" => (
                object(json!({"generator": any_object, "template": any_object})),
                list,
            ),
            "after-goals" => (json!({"type": "null"}), json!(true)),
            "synthesize-targets" => (json!({"type": "null"}), list),
            "infer-dependencies" => (
                object(json!({"target": any_object, "included": list, "excluded": list})),
                object(json!({"include": list, "exclude": list})),
            ),
            "widen-changes" => (object(json!({"goals": list, "paths": list})), json!(true)),
            "refine-targets" => (object(json!({"targets": list})), list),
            "compute-call" => (json!(true), json!(true)),
            "rehearse" => (object(json!({"targets": list, "files": list})), json!(true)),
            "validate-dependencies" => (
                object(json!({"target": any_object, "dependencies": list})),
                json!(true),
            ),
            _ => return None,
        };
        Some(Self { input, output })
    }
}

macro_rules! with_schemas {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../wit/hooks/", $name, ".json")))),*]
    };
}

/// The hooks that the host owns, each with its file of `wit/hooks/`.
pub(crate) const HOST_HOOKS: &[(&str, &str)] = with_schemas!(
    "after-goals",
    "compute-call",
    "generate-targets",
    "infer-dependencies",
    "refine-targets",
    "rehearse",
    "synthesize-targets",
    "validate-dependencies",
    "widen-changes"
);

fn fits(written: &Value, read: &Value, place: &str) -> Result<(), String> {
    let alternatives = |schema: &'_ Value| {
        schema
            .get("anyOf")
            .or(schema.get("oneOf"))
            .and_then(Value::as_array)
            .cloned()
    };
    if let Some(each) = alternatives(written) {
        return each
            .iter()
            .try_for_each(|written| fits(written, read, place));
    }
    if let Some(any) = alternatives(read) {
        return any
            .iter()
            .map(|read| fits(written, read, place))
            .reduce(Result::or)
            .unwrap_or(Ok(()));
    }
    let (given, wanted) = (types(written), types(read));
    let is_wanted = |given: &&&str| {
        wanted.is_empty()
            || wanted.contains(given)
            || **given == "integer" && wanted.contains(&"number")
    };
    if let Some(other) = given.iter().find(|given| !is_wanted(given)) {
        return Err(format!(
            "`{place}` is written as {other} but read as {}",
            wanted.join(" or ")
        ));
    }
    if let Some(keys) = written["properties"].as_object() {
        let mut required = read["required"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str);
        if let Some(missing) = required.find(|key| !keys.contains_key(*key)) {
            return Err(format!(
                "`{place}.{missing}` is required by one side and unknown to the other"
            ));
        }
        keys.iter().try_for_each(|(key, written)| {
            fits(written, &read["properties"][key], &format!("{place}.{key}"))
        })?;
    }
    let mut inner = ["items", "additionalProperties"]
        .into_iter()
        .filter(|key| written[key].is_object());
    inner.try_for_each(|key| fits(&written[key], &read[key], &format!("{place}[]")))
}

fn types(schema: &Value) -> Vec<&str> {
    let named = &schema["type"];
    named
        .as_array()
        .map_or(std::slice::from_ref(named), Vec::as_slice)
        .iter()
        .filter_map(Value::as_str)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn record(keys: Value, required: &[&str]) -> Value {
        json!({"type": "object", "properties": keys, "required": required})
    }

    #[test]
    fn a_hook_may_grow_but_not_change() {
        let old = record(
            json!({"files": {"type": "array", "items": {"type": "string"}}}),
            &["files"],
        );
        let grown = record(
            json!({"files": {"type": "array"}, "note": {"type": ["string", "null"]}}),
            &["files"],
        );
        assert_eq!(fits(&old, &grown, "x").and(fits(&grown, &old, "x")), Ok(()));

        let changed = record(
            json!({"files": {"type": "array", "items": {"type": "integer"}}}),
            &[],
        );
        assert_eq!(
            fits(&changed, &old, "x").unwrap_err(),
            "`x.files[]` is written as integer but read as string"
        );
        assert!(
            fits(&record(json!({}), &[]), &old, "x")
                .unwrap_err()
                .contains("`x.files` is required")
        );
    }
}
