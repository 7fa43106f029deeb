//! `help reference`: every backend of every plugin, as the Markdown in `docs/reference.md`.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;

use serde_json::Value;
use tenon_diagnostic::Result;
use tenon_options::{GLOBAL, Scope};
use tenon_runtime::Wishes;
use tenon_session::Loaded;
use tenon_targets::FieldType;

use super::subjects::{field_type, functions, goals, option_type, public_types, subsystems};

pub(super) fn markdown(loaded: &Loaded) -> Result<String> {
    let backends: Vec<_> = loaded
        .plugins
        .all
        .iter()
        .flat_map(|(plugin, _)| &plugin.manifest.backends)
        .collect();
    let names: Vec<_> = backends
        .iter()
        .map(|backend| backend.name.clone())
        .collect();
    let wishes = Wishes {
        configured: names,
        ..loaded.plugins.wishes(&loaded.options)?
    };
    let setup = Arc::new(loaded.plugins.setup(&wishes)?);
    let all = &Loaded {
        plugins: loaded.plugins.clone(),
        setup,
        options: loaded.options.clone(),
    };

    let mut out = String::from(
        "# Reference\n\n`tenon help reference` writes this page from the plugins' manifests, and `./dev docs` updates it.\n",
    );
    out += "\n## Backends\n";
    table(
        &mut out,
        ["Backend", "Purpose"],
        backends
            .iter()
            .map(|it| [code(&it.name), it.description.clone()]),
    );
    out += "\n## Goals\n";
    for (name, help) in goals(all) {
        let _ = write!(out, "\n### `{name}`\n\n{help}\n");
        all.setup
            .schema
            .scope(name)
            .into_iter()
            .for_each(|scope| options(&mut out, scope));
    }
    out += "\n## Options\n";
    for scope in all
        .setup
        .schema
        .scope(GLOBAL)
        .into_iter()
        .chain(subsystems(all))
    {
        let _ = write!(out, "\n### `[{}]`\n\n{}\n", scope.name, scope.help);
        options(&mut out, scope);
    }
    without_effect(&mut out, all);
    out += "\n## Target types\n\nEvery type also takes `name`, `tags` and `description`.\n";
    for target_type in public_types(all) {
        let _ = write!(
            out,
            "\n### `{}`\n\n{}\n",
            target_type.name, target_type.help
        );
        out.extend(
            target_type.generates.iter().map(|name| {
                format!("\nIt also takes the fields of `{name}`, and hands them on.\n")
            }),
        );
        let own = target_type
            .fields
            .iter()
            .filter(|field| !["tags", "description"].contains(&field.name.as_str()));
        let row = |it: &FieldType| {
            [
                code(&it.name),
                field_type(it),
                if it.required {
                    "required".into()
                } else {
                    default(&it.default)
                },
                it.support.explain(&it.help),
            ]
        };
        table(
            &mut out,
            ["Field", "Type", "Default", "Meaning"],
            own.map(row),
        );
    }
    out += "\n## Functions in BUILD files\n";
    table(
        &mut out,
        ["Function", "Meaning"],
        functions(all).map(|(name, help)| [code(name), help.to_owned()]),
    );
    Ok(out)
}

fn without_effect(out: &mut String, loaded: &Loaded) {
    // By reason, the scopes that have each set of names.
    let mut reasons = BTreeMap::<&str, BTreeMap<Vec<String>, Vec<String>>>::new();
    for scope in loaded.setup.schema.scopes() {
        let mut names = BTreeMap::<&str, Vec<String>>::new();
        for option in scope.ignored_options() {
            names
                .entry(&option.help)
                .or_default()
                .push(code(&option.name));
        }
        for (reason, names) in names {
            let scopes = reasons.entry(reason).or_default().entry(names).or_default();
            scopes.push(code(&format!("[{}]", scope.name)));
        }
    }
    *out += "\n## Options with no effect on any result\n";
    let rows = reasons.iter().flat_map(|(reason, groups)| {
        let rows = groups.iter();
        rows.map(|(names, scopes)| [scopes.join(", "), names.join(", "), reason.to_string()])
    });
    table(out, ["Sections", "Options", "Why"], rows);
}

fn code(text: &str) -> String {
    format!("`{text}`")
}

fn default(value: &Value) -> String {
    if value.is_null() {
        String::new()
    } else {
        code(&value.to_string())
    }
}

fn options(out: &mut String, scope: &Scope) {
    let rows = scope.used_options().map(|it| {
        [
            code(&it.name),
            option_type(it),
            default(&it.default),
            it.support.explain(&it.help),
        ]
    });
    table(out, ["Option", "Type", "Default", "Meaning"], rows);
}

fn table<const N: usize>(
    out: &mut String,
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) {
    let rows: String = rows
        .map(|cells| {
            format!(
                "| {} |\n",
                cells
                    .map(|cell| cell.replace('|', "\\|").replace('\n', " "))
                    .join(" | ")
            )
        })
        .collect();
    if !rows.is_empty() {
        let _ = write!(
            out,
            "\n| {} |\n|{}\n{rows}",
            headings.join(" | "),
            "---|".repeat(N)
        );
    }
}
