//! Helpers for reading the TOML and JSON that requirements come in.

use serde_json::Value;
use tenon_sdk::prelude::*;

pub fn parse_toml(path: &str, text: &str) -> Result<Value> {
    toml::from_str(text).map_err(|error: toml::de::Error| {
        let line = error.span().map_or(0, |span| {
            text[..text.floor_char_boundary(span.start)]
                .matches('\n')
                .count() as u32
                + 1
        });
        Error::new(format!(
            "`{path}` is not valid TOML: {}",
            error.message().trim_end()
        ))
        .at(path, line)
    })
}

/// The first line that holds some text, or 0.
pub fn line_with(text: &str, wanted: &str) -> u32 {
    text.lines()
        .zip(1..)
        .find(|(line, _)| line.contains(wanted))
        .map_or(0, |(_, number)| number)
}

/// The keys and values of a table, and none of anything else.
pub fn entries(table: &Value) -> impl Iterator<Item = (&String, &Value)> {
    table.as_object().into_iter().flatten()
}

/// The items of a list, or the value itself where one may stand for a list.
pub fn one_or_more(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        only => std::slice::from_ref(only),
    }
}

pub fn strings(value: &Value) -> Vec<String> {
    let texts = one_or_more(value).iter().filter_map(Value::as_str);
    texts.map(str::to_owned).collect()
}
