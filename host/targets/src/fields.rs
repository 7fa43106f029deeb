//! Checks the values of fields against their types.

use serde_json::Value;
use tenon_diagnostic::{Diagnostic, Result, quoted_list};

use crate::target::strings;
use crate::{FieldKind, FieldType, Registry, TargetType};

pub(crate) fn is_list(kind: FieldKind) -> bool {
    use FieldKind::{Addresses, Dependencies, Sources, Strings};
    matches!(kind, Strings | Sources | Dependencies | Addresses)
}

pub(crate) fn check_value(field: &FieldType, value: &Value) -> Result<()> {
    let is_strings = value
        .as_array()
        .is_some_and(|items| items.iter().all(Value::is_string));
    let fits = match field.kind {
        FieldKind::Bool => value.is_boolean(),
        FieldKind::Int => value.is_i64(),
        FieldKind::Float => value.is_number(),
        FieldKind::String => value.is_string(),
        FieldKind::Source => value.is_string() || holds_call(value),
        FieldKind::Strings
        | FieldKind::Sources
        | FieldKind::Dependencies
        | FieldKind::Addresses => is_strings,
        FieldKind::Dict => value.is_object(),
        FieldKind::Overrides => value
            .as_object()
            .is_some_and(|entries| entries.values().all(Value::is_object)),
        FieldKind::Any => true,
    };
    let name = &field.name;
    let expected = field.kind.label();
    if !fits {
        let error = Diagnostic::input(format!(
            "the field `{name}` must be {expected}, but is {}",
            python_text(value)
        ));
        return Err(match value {
            Value::String(_) if expected.starts_with("a list") => {
                error.hint(format!("write it as `{name}=[{value}]`"))
            }
            _ => error.hint(format!(
                "`{name}`: {}",
                field.help.lines().next().unwrap_or(expected)
            )),
        });
    }
    if let Some(other) = strings(value).find(|text| {
        !field.choices.is_empty() && !field.choices.iter().any(|choice| choice == text)
    }) {
        let error = Diagnostic::input(format!(
            "the field `{name}` must be one of {}, but is `{other}`",
            quoted_list(&field.choices)
        ));
        return Err(error.suggest(other, &field.choices));
    }
    if field.kind == FieldKind::Source
        && value
            .as_str()
            .is_some_and(|path| path.contains('*') || path.starts_with('!'))
    {
        let error = Diagnostic::input(format!(
            "the field `{name}` takes one file, but {value} is a pattern"
        ));
        return Err(error.hint("a generator with a `sources` field takes patterns"));
    }
    if matches!(field.kind, FieldKind::Source | FieldKind::Sources)
        && let Some(outside) = strings(value)
            .find(|path| path.starts_with('/') || path.split('/').any(|part| part == ".."))
    {
        let error = Diagnostic::input(format!(
            "the field `{name}` cannot reach outside its directory, but has `{outside}`"
        ));
        return Err(error.hint("declare a target in the file's own directory, and depend on that"));
    }
    Ok(())
}

/// Whether the value came from a plugin's BUILD function.
fn holds_call(value: &Value) -> bool {
    value.get("function").is_some_and(Value::is_string)
}

fn python_text(value: &Value) -> String {
    match value {
        Value::Bool(true) => "True".into(),
        Value::Bool(false) => "False".into(),
        other => other.to_string().chars().take(200).collect(),
    }
}

pub(crate) fn check_extensions(field: &FieldType, files: &[String]) -> Result<()> {
    let is_allowed = |file: &&String| {
        let extension = std::path::Path::new(file)
            .extension()
            .map(|found| format!(".{}", found.display()))
            .unwrap_or_default();
        field.extensions.is_empty() || field.extensions.contains(&extension)
    };
    let Some(file) = files.iter().find(|file| !is_allowed(file)) else {
        return Ok(());
    };
    let allowed = quoted_list(
        field
            .extensions
            .iter()
            .filter(|extension| !extension.is_empty()),
    );
    Err(Diagnostic::input(format!(
        "the field `{}` takes files that end in {allowed}, but has `{file}`",
        field.name
    ))
    .hint("use a narrower pattern, and another target type for the other files"))
}

pub(crate) fn unknown_field(
    registry: &Registry,
    target_type: &TargetType,
    name: &str,
) -> Diagnostic {
    let error = Diagnostic::input(format!("`{}` has no field `{name}`", target_type.name));
    match registry.available.get(name) {
        Some(backend) => error.hint(format!("add `{backend}` to `[GLOBAL].backend_packages`")),
        None => error
            .suggest(
                name,
                registry
                    .accepted_fields(target_type)
                    .map(|field| field.name.as_str())
                    .chain(["name"]),
            )
            .hint(format!(
                "`tenon help {}` lists its fields",
                target_type.name
            )),
    }
}
