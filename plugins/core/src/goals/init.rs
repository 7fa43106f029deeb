//! `init`.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use tenon_sdk::effects::Write;
use tenon_sdk::hooks::Init;
use tenon_sdk::prelude::*;

const CONFIG: &str = "tenon.toml";

options! {
    struct InitOptions in "init" {
        /// Write only a short `tenon.toml`, under which projects are found by their own files.
        minimal: bool = false,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let help = "Set Tenon up in a repository that has no configuration: write `tenon.toml` and the BUILD files.";
    backend
        .options(InitOptions::scope())
        .hook::<Init>("Proposes a repository's first configuration.")
        .goal::<init>(Goal::new("init", help).setting_up_for(&["tailor", "::"]))
}

#[rule(effect)]
async fn init() -> Result<i32> {
    if let Some(existing) = files::existing(vec![CONFIG.into(), "pants.toml".into()])
        .await?
        .first()
    {
        return Err(
            Error::new(format!("this repository already has `{existing}`"))
                .hint("`tenon tailor ::` adds targets for new files"),
        );
    }
    let (paths, mut backends, mut build_files) = (
        files::glob("", &["**".into()]).await?,
        Vec::new(),
        BTreeMap::<_, String>::new(),
    );
    let mut options = BTreeMap::<_, BTreeMap<_, _>>::new();
    let is_minimal = InitOptions::minimal().await?;
    for initializer in implementations::<Init>().await? {
        let setup = initializer.call(&paths).await?;
        if setup.is_minimal != is_minimal {
            continue;
        }
        backends.extend(setup.backends);
        setup
            .options
            .into_iter()
            .for_each(|(scope, values)| options.entry(scope).or_default().extend(values));
        setup.build_files.into_iter().for_each(|(directory, text)| {
            *build_files
                .entry(files::join(&directory, "BUILD"))
                .or_default() += &text
        });
        setup.notes.iter().for_each(effects::report);
    }
    if is_minimal {
        backends.push("tenon.projects".into());
        let global = options.entry("GLOBAL".into()).or_default();
        global.insert("conventions".into(), json!("plain"));
    } else {
        effects::report(
            "BUILD files are optional: `tenon init --minimal` sets a repository up without them.",
        );
    }
    options
        .entry("GLOBAL".into())
        .or_default()
        .insert("backend_packages".into(), json!(backends));
    let section = |(scope, values): (&String, &BTreeMap<String, Value>)| {
        values
            .iter()
            .fold(format!("[{scope}]\n"), |text, (name, value)| {
                text + &format!("{name} = {}\n", toml_value(value))
            })
    };
    build_files.insert(
        CONFIG.into(),
        options.iter().map(section).collect::<Vec<_>>().join("\n"),
    );
    let texts: Vec<_> = build_files
        .iter()
        .map(|(path, text)| (path.as_str(), text.as_str()))
        .collect();
    let left_alone = Write::new(trees::of_texts(&texts).await?)
        .as_edit_of(trees::build(&[]).await?)
        .apply()
        .await?;
    for path in build_files.keys() {
        effects::print(format!(
            "{} {path}\n",
            if left_alone.contains(path) {
                "Kept the existing"
            } else {
                "Created"
            }
        ));
    }
    Ok(0)
}

fn toml_value(value: &Value) -> String {
    match value {
        Value::Array(items) if items.len() > 1 => {
            format!(
                "[\n{}]",
                items
                    .iter()
                    .map(|item| format!("  {item},\n"))
                    .collect::<String>()
            )
        }
        Value::Object(entries) => {
            format!(
                "{{ {} }}",
                entries
                    .iter()
                    .map(|(key, value)| format!("{} = {value}", json!(key)))
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        }
        // The JSON of these is TOML too.
        other => other.to_string(),
    }
}
