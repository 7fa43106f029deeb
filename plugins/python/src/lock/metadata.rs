//! What Pants records beside a lockfile, and checks before it uses one.

use serde_json::{Value, json};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::python::pants_release;

use super::order::Order;

pub const BEGIN: &str = "--- BEGIN PANTS LOCKFILE METADATA: DO NOT EDIT OR REMOVE ---";
const END: &str = "--- END PANTS LOCKFILE METADATA ---";

pub const NEWEST_VERSION: u32 = 8;

pub fn path(order: &Order) -> String {
    format!("{}.metadata", order.path)
}

/// A constraint as Pants writes it.
pub fn with_implementation(constraint: &String) -> String {
    if constraint.starts_with(char::is_alphabetic) {
        constraint.clone()
    } else {
        format!("CPython{constraint}")
    }
}

async fn command(order: &Order) -> Result<String> {
    let (custom, pants) = try_join!(
        get::<Option<String>>("generate-lockfiles", "custom_command"),
        get::<Option<String>>("GLOBAL", "pants_version")
    )?;
    Ok(custom.unwrap_or(format!(
        "{} generate-lockfiles --resolve={}",
        if pants.is_some() { "pants" } else { "tenon" },
        order.name
    )))
}

/// The old record's version and keys are kept, since an older Pants refuses a newer version.
fn record(order: &Order, old: Option<Value>, version: u32, format: &str) -> Value {
    let since_version = [
        (
            1,
            json!({
                "valid_for_interpreter_constraints": order.pythons.iter().map(with_implementation).collect::<Vec<_>>(),
            }),
        ),
        (
            2,
            json!({"generated_with_requirements": order.requirements}),
        ),
        (
            3,
            json!({
                "manylinux": "manylinux2014",
                "requirement_constraints": order.recorded.constraints,
                "only_binary": order.recorded.only_binary,
                "no_binary": order.recorded.no_binary,
            }),
        ),
        (
            4,
            json!({"excludes": order.recorded.excludes, "overrides": order.recorded.overrides}),
        ),
        (5, json!({"sources": order.recorded.sources})),
        (
            6,
            json!({"lock_style": "universal", "complete_platforms": []}),
        ),
        (
            7,
            json!({"uploaded_prior_to": order.recorded.uploaded_prior_to}),
        ),
        (8, json!({"lockfile_format": format, "resolve": order.name})),
    ];
    let mut record = old
        .filter(|old| old["version"].as_u64() > Some(1))
        .unwrap_or(json!({"version": version}));
    for (since, keys) in since_version {
        for (key, value) in keys.as_object().into_iter().flatten() {
            if Some(since) <= record["version"].as_u64()
                && !(key == "manylinux" && record.get(key).is_some())
            {
                record[key] = value.clone();
            }
        }
    }
    record
}

async fn first_version(order: &Order, format: &str) -> Result<u32> {
    let pants = get::<Option<String>>("GLOBAL", "pants_version").await?;
    Ok(match pants.as_deref().map(pants_release) {
        _ if format == "uv" => NEWEST_VERSION,
        _ if order.recorded.uploaded_prior_to.is_some() => 7,
        _ if !order.recorded.sources.is_empty() => 5,
        _ if !order.recorded.excludes.is_empty() || !order.recorded.overrides.is_empty() => 4,
        Some(release) if release < (2, 14) => 2,
        _ => 3,
    })
}

/// The record in the comment at the top of a lockfile.
pub fn in_header(text: &str) -> Option<serde_json::Result<Value>> {
    let (inside, _) = text.split_once(BEGIN)?.1.split_once(END)?;
    let lines = inside
        .lines()
        .map(|line| line.trim_start().trim_start_matches(['/', '#']));
    Some(serde_json::from_str(&lines.collect::<String>()))
}

pub async fn as_header(order: &Order) -> Result<String> {
    let old = order.old.as_deref().and_then(|old| in_header(old)?.ok());
    let record = record(order, old, first_version(order, "pex").await?, "pex");
    let text = format!(
        "This lockfile is generated. To generate it again, run:\n\n   {}\n\n{BEGIN}\n{record:#}\n{END}",
        command(order).await?
    );
    Ok(text
        .lines()
        .map(|line| format!("// {line}").trim_end().to_owned() + "\n")
        .collect::<String>()
        + "\n")
}

pub async fn as_file(order: &Order, format: &str) -> Result<String> {
    let old = files::read_text(&path(order))
        .await?
        .and_then(|text| serde_json::from_str(&text).ok());
    let mut record = record(order, old, first_version(order, format).await?, format);
    if record.get("description").is_none() {
        record["description"] = format!(
            "To generate the lockfile again, run: {}",
            command(order).await?
        )
        .into();
    }
    Ok(format!("{record:#}\n"))
}
