//! Turns what one source says into changes to an option's value.

use std::io::{self, ErrorKind};

use serde_json::{Map, Value};
use tenon_diagnostic::{Diagnostic, IoContext, Result, quoted_list, text};

use crate::literal::parse_prefix;
use crate::{OptionKind, OptionSpec};

type ReadFile<'a> = &'a dyn Fn(&str) -> io::Result<Vec<u8>>;

pub(crate) enum Edit {
    Set(Value),
    Add(Value),
    Remove(Value),
}

pub(crate) fn edits(option: &OptionSpec, given: Value, read: ReadFile) -> Result<Vec<Edit>> {
    let Some(given) = from_file(given, read)? else {
        return Ok(Vec::new());
    };
    let edits = match (option.kind, given) {
        (OptionKind::List | OptionKind::Words, Value::String(text)) => {
            match text.trim_start().as_bytes() {
                [] => Vec::new(),
                [b'[' | b'(', ..] | [b'+' | b'-', b'[' | b'(', ..] => literal_edits(&text)?,
                _ => vec![Edit::Add(vec![text].into())],
            }
        }
        (OptionKind::Dict, Value::String(text)) => literal_edits(&text)?,
        (OptionKind::List | OptionKind::Words | OptionKind::Dict, Value::Object(table))
            if is_edit_table(option, &table) =>
        {
            let edit = |(verb, value): (String, _)| {
                if verb == "add" {
                    Edit::Add(value)
                } else {
                    Edit::Remove(value)
                }
            };
            table.into_iter().map(edit).collect()
        }
        (_, value) => vec![Edit::Set(value)],
    };
    let typed = |edit| match edit {
        Edit::Set(value) => typed(option, value).map(Edit::Set),
        Edit::Add(value) => typed(option, value).map(Edit::Add),
        Edit::Remove(_) if option.kind == OptionKind::Dict => {
            Err(Diagnostic::input("entries cannot be removed from a dict"))
        }
        Edit::Remove(value) => typed(option, value).map(Edit::Remove),
    };
    edits.into_iter().map(typed).collect()
}

/// Whether a TOML table is `name.add` or `name.remove`, rather than a dict's own entries.
fn is_edit_table(option: &OptionSpec, table: &Map<String, Value>) -> bool {
    match option.kind {
        OptionKind::Dict => table.len() == 1 && table.get("add").is_some_and(Value::is_object),
        _ => !table.is_empty() && table.keys().all(|key| key == "add" || key == "remove"),
    }
}

/// Reads `@path`, or `@?path` if it exists. `@@` stands for a leading `@`.
fn from_file(given: Value, read: ReadFile) -> Result<Option<Value>> {
    let Some(path) = given.as_str().and_then(|text| text.strip_prefix('@')) else {
        return Ok(Some(given));
    };
    if path.starts_with('@') {
        return Ok(Some(path.into()));
    }
    let (path, optional) = path
        .strip_prefix('?')
        .map_or((path, false), |path| (path, true));
    let content = match read(path) {
        Err(error) if optional && error.kind() == ErrorKind::NotFound => return Ok(None),
        bytes => text::decode(path, &bytes.on("read", path)?)?,
    };
    let invalid = |error: &dyn std::error::Error| {
        Diagnostic::input(format!("cannot parse `{path}`: {error}"))
    };
    Ok(Some(match path.rsplit('.').next() {
        Some("json") => serde_json::from_str(&content).map_err(|error| invalid(&error))?,
        Some("yaml" | "yml") => {
            serde_norway::from_str(&content).map_err(|error| invalid(&error))?
        }
        _ => content.trim().into(),
    }))
}

/// Reads a literal, or a run of edits such as `+['a'],-['b']`.
fn literal_edits(text: &str) -> Result<Vec<Edit>> {
    let malformed = |reason| {
        Diagnostic::input(format!("`{}` is malformed: {reason}", text.trim()))
            .hint("write a list as \"['a', 'b']\" and a dict as \"{'key': 'value'}\"")
    };
    let (mut edits, mut rest) = (Vec::new(), text.trim());
    loop {
        let (edit, literal): (fn(Value) -> Edit, _) = match rest.split_at_checked(1) {
            Some(("+", literal)) => (Edit::Add, literal),
            Some(("-", literal)) => (Edit::Remove, literal),
            _ => (Edit::Set, rest),
        };
        let (value, after) = parse_prefix(literal).map_err(malformed)?;
        edits.push(edit(value));
        match after.strip_prefix(',').map(str::trim_start) {
            None if !after.is_empty() => {
                return Err(malformed(format!("`{after}` follows the value")));
            }
            None | Some("") => return Ok(edits),
            Some(next) => rest = next,
        }
    }
}

fn typed(option: &OptionSpec, value: Value) -> Result<Value> {
    let text = value.as_str().map(str::trim);
    let converted = match option.kind {
        OptionKind::Bool => value
            .as_bool()
            .or_else(|| text?.to_lowercase().parse().ok())
            .map(Value::from),
        OptionKind::Int => value
            .as_i64()
            .or_else(|| text?.replace('_', "").parse().ok())
            .map(Value::from),
        OptionKind::Float => value
            .as_f64()
            .or_else(|| text?.parse().ok())
            .filter(|n| n.is_finite())
            .map(Value::from),
        OptionKind::String => scalar_text(option, &value)?.map(Value::from),
        OptionKind::List | OptionKind::Words => list(option, &value)?,
        OptionKind::Dict => value.is_object().then(|| value.clone()),
        OptionKind::Ignored => Some(Value::Null),
    };
    converted.ok_or_else(|| {
        Diagnostic::input(format!(
            "expected {}, but found {value}",
            option.kind.label()
        ))
    })
}

fn list(option: &OptionSpec, value: &Value) -> Result<Option<Value>> {
    let Some(items) = value.as_array() else {
        return Ok(None);
    };
    let mut texts = Vec::new();
    for item in items {
        let Some(text) = scalar_text(option, item)? else {
            return Ok(None);
        };
        if option.kind == OptionKind::Words {
            texts.extend(
                split_words(&text)
                    .ok_or_else(|| Diagnostic::input(format!("`{text}` has an unclosed quote")))?,
            );
        } else {
            texts.push(text);
        }
    }
    Ok(Some(texts.into()))
}

/// Splits as a shell would, except that `#` starts no comment.
fn split_words(text: &str) -> Option<Vec<String>> {
    const STAND_IN: &str = "\0";
    let words = shlex::split(&text.replace('#', STAND_IN))?;
    Some(
        words
            .into_iter()
            .map(|word| word.replace(STAND_IN, "#"))
            .collect(),
    )
}

fn scalar_text(option: &OptionSpec, value: &Value) -> Result<Option<String>> {
    let text = match value {
        Value::String(text) => text.clone(),
        Value::Number(number) => number.to_string(),
        _ => return Ok(None),
    };
    if !option.choices.is_empty() && !option.choices.contains(&text) {
        let error = Diagnostic::input(format!(
            "`{text}` is not one of {}",
            quoted_list(&option.choices)
        ));
        return Err(error.suggest(&text, &option.choices));
    }
    Ok(Some(text))
}
