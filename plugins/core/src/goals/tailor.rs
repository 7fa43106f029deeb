//! `tailor`.

use std::collections::{BTreeMap, BTreeSet};

use glob::Pattern;
use serde_json::{Value, json};
use tenon_sdk::effects::Write;
use tenon_sdk::hooks::{Proposal, Tailor, TailorRequest};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::targets::TypeInfo;

use super::replies;

options! {
    pub struct TailorOptions in "tailor" {
        /// Write nothing, and fail if there is something to add.
        check: bool = false,
        /// The name of the files that it writes.
        build_file_name: String = "BUILD",
        /// Text for the top of each new file.
        build_file_header: Option<String>,
        /// What fields are indented with.
        build_file_indent: String = "    ",
        /// Patterns of BUILD files that it neither makes nor changes.
        ignore_paths: Vec<String>,
        /// The addresses of targets that it must not add.
        ignore_adding_targets: Vec<String>,
        /// For a target type, a macro to write instead.
        alias_mapping: BTreeMap<String, String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(TailorOptions::scope())
        .hook::<Tailor>("Proposes targets for files that have none.")
        .goal::<tailor>(Goal::new(
            "tailor",
            "Add targets to BUILD files for the selected files that have none.",
        ))
}

#[rule(effect)]
async fn tailor() -> Result<i32> {
    let (options, types) = try_join!(TailorOptions::read(), targets::types())?;
    let mut by_directory = BTreeMap::<_, Vec<_>>::new();
    for proposal in proposals(&options).await? {
        by_directory
            .entry(proposal.directory.clone())
            .or_default()
            .push(proposal);
    }
    let mut edits = Vec::new();
    let mut existing = Vec::new();
    let mut summaries = Vec::new();
    for (directory, proposals) in by_directory {
        let path = files::join(&directory, &options.build_file_name);
        let (calls, lines) = declarations(&directory, proposals, &options, &types).await?;
        if calls.is_empty() {
            continue;
        }
        let old = files::read(&path).await?;
        let verb = match (options.check, old.is_some()) {
            (true, true) => "Would update",
            (true, false) => "Would create",
            (false, true) => "Updated",
            (false, false) => "Created",
        };
        summaries.push((path.clone(), format!("{verb} {path}:\n{lines}")));
        existing.extend(old.is_some().then(|| path.clone()));
        let start = old
            .or(options.build_file_header.clone().map(String::into_bytes))
            .unwrap_or_default();
        edits.push(Entry::new_file(&path, appended(&path, start, &calls)?).await?);
    }
    if options.check {
        summaries.into_iter().for_each(|it| effects::print(it.1));
        edits
            .first()
            .inspect(|_| effects::report("hint: `tenon tailor` adds them"));
        return Ok(i32::from(!edits.is_empty()));
    }
    let (after, before) = try_join!(trees::build(&edits), files::snapshot(&existing))?;
    let skipped = Write::new(after).as_edit_of(before).apply().await?;
    summaries.retain(|(path, _)| !skipped.contains(path));
    summaries.into_iter().for_each(|it| effects::print(it.1));
    match skipped.first() {
        Some(path) => Err(Error::environment(format!(
            "`{path}` changed meanwhile, or is ignored, and was left alone"
        ))),
        None => Ok(0),
    }
}

async fn proposals(options: &TailorOptions) -> Result<Vec<Proposal>> {
    if effects::command().await?.specs.is_empty() {
        replies::nothing_to_do("tailor", "").await?;
    }
    let patterns = [
        options.ignore_paths.clone(),
        get("GLOBAL", "build_ignore").await?,
    ]
    .concat();
    let patterns: Vec<_> = patterns
        .iter()
        .filter_map(|pattern| Pattern::new(pattern.trim_matches('/')).ok())
        .collect();
    let is_ignored = |directory: &str| {
        let path = files::join(directory, &options.build_file_name);
        files::ancestors(&path).any(|part| patterns.iter().any(|pattern| pattern.matches(part)))
    };
    let mut request = TailorRequest::default();
    request.files = files::selected().await?;
    request
        .files
        .retain(|path| !is_ignored(files::parent(path)));
    let owners = targets::owners(&request.files).await?;
    request.unowned = request
        .files
        .iter()
        .zip(owners)
        .filter(|(_, owners)| owners.is_empty())
        .map(|(path, _)| path.clone())
        .collect();
    let tailors = implementations::<Tailor>().await?;
    let mut proposals: Vec<_> = all(tailors.iter().map(|it| it.call(&request)))
        .await?
        .into_iter()
        .flatten()
        .collect();
    proposals.retain(|proposal| !is_ignored(&proposal.directory));
    Ok(proposals)
}

/// The text of each new target, and lines that say what they are.
async fn declarations(
    directory: &str,
    mut proposals: Vec<Proposal>,
    options: &TailorOptions,
    types: &[TypeInfo],
) -> Result<(Vec<String>, String)> {
    let mut taken: BTreeSet<_> = targets::declared_in(directory)
        .await?
        .into_iter()
        .map(|target| target.name)
        .collect();
    let (mut calls, mut lines, usual) = (Vec::new(), String::new(), files::name(directory));
    proposals.sort_by_key(|proposal| proposal.name.clone());
    for mut proposal in proposals {
        let wanted =
            if directory.is_empty() && proposal.name.as_deref().is_none_or(|name| name == "reqs") {
                "root"
            } else {
                proposal.name.as_deref().unwrap_or(usual)
            };
        let numbered = (0..).map(|number| format!("{wanted}{number}"));
        let name = [wanted.to_owned()]
            .into_iter()
            .chain(numbered)
            .find(|name| !taken.contains(name))
            .unwrap_or_default();
        if options
            .ignore_adding_targets
            .iter()
            .any(|address| address.trim_start_matches('/') == format!("{directory}:{name}"))
        {
            continue;
        }
        if takes_owned_files(&proposal, types).await? {
            proposal
                .fields
                .push(("sources".into(), json!(proposal.files)));
        }
        proposal
            .fields
            .splice(..0, (name != usual).then(|| ("name".into(), json!(name))));
        let function = options
            .alias_mapping
            .get(&proposal.r#type)
            .unwrap_or(&proposal.r#type);
        calls.push(call(function, &proposal.fields, &options.build_file_indent));
        lines += &format!("  - Add {function} target {name}\n");
        taken.insert(name);
    }
    Ok((calls, lines))
}

async fn takes_owned_files(proposal: &Proposal, types: &[TypeInfo]) -> Result<bool> {
    let fields = types
        .iter()
        .filter(|it| it.name == proposal.r#type)
        .flat_map(|it| &it.fields);
    let default = fields
        .filter(|field| field.kind == "sources")
        .find_map(|field| serde_json::from_value::<Vec<String>>(field.default.clone()).ok());
    let Some(patterns) =
        default.filter(|_| proposal.fields.iter().all(|(name, _)| name != "sources"))
    else {
        return Ok(false);
    };
    Ok(
        !targets::owners(&files::glob(&proposal.directory, &patterns).await?)
            .await?
            .concat()
            .is_empty(),
    )
}

fn call(function: &str, fields: &[(String, Value)], indent: &str) -> String {
    let literal = |value: &Value| match value {
        Value::Bool(truth) => if *truth { "True" } else { "False" }.to_owned(),
        Value::Array(items) => format!(
            "[\n{}{indent}]",
            items
                .iter()
                .map(|item| format!("{indent}{indent}{item},\n"))
                .collect::<String>()
        ),
        other => other.to_string(),
    };
    let lines: String = fields
        .iter()
        .map(|(name, value)| format!("{indent}{name}={},\n", literal(value)))
        .collect();
    format!(
        "{function}({}{lines})\n",
        if lines.is_empty() { "" } else { "\n" }
    )
}

/// Keeps the file's own bytes and its kind of line ending.
fn appended(path: &str, start: Vec<u8>, calls: &[String]) -> Result<Vec<u8>> {
    if start.contains(&0) {
        return Err(Error::new(format!(
            "`{path}` is not UTF-8, so `tailor` cannot add to it"
        ))
        .hint("save it as UTF-8"));
    }
    let kept = start.trim_ascii_end();
    let added = format!(
        "{}{}",
        if kept.is_empty() { "" } else { "\n\n" },
        calls.join("\n")
    );
    let added = if start.contains(&b'\r') {
        added.replace('\n', "\r\n")
    } else {
        added
    };
    Ok([kept, added.as_bytes()].concat())
}
