//! The help that `tenon help` prints for people.

use std::fmt::Write;

use serde_json::Value;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{GLOBAL, OptionKind, Scope};
use tenon_session::Loaded;
use tenon_targets::TargetType;

use super::reference;
use super::subjects::{
    TOPICS, field_type, functions, goals, option_type, public_types, subsystems,
};

const WIDTH: usize = 96;

const USAGE: &str = "\
Tenon builds, tests and checks a monorepo.

Usage: tenon [OPTIONS] GOAL [GOAL'S OPTIONS]... [SPECS] [-- ARGUMENTS FOR THE TOOL]

Specs:
  ::                 every target
  dir::              those in a directory and beneath it
  dir:               those in a directory
  dir/file.ext       those that own a file; a glob or a directory works too
  dir:name           one target
  -SPEC              leave these out

Help:
  tenon help goals         the goals
  tenon help global        the options of every goal
  tenon help subsystems    the other sections of the configuration
  tenon help targets       the target types
  tenon help symbols       the other functions in BUILD files
  tenon help backends      what `backend_packages` can switch on
  tenon help NAME          one goal, section or target type
";

pub fn text(loaded: &Loaded, topics: &[&str]) -> Result<String> {
    if topics.is_empty() {
        return Ok(USAGE.into());
    }
    Ok(topics
        .iter()
        .map(|name| topic(loaded, name))
        .collect::<Result<Vec<_>>>()?
        .join("\n"))
}

fn topic(loaded: &Loaded, name: &str) -> Result<String> {
    let setup = &loaded.setup;
    let registry = &setup.registry;
    Ok(match name {
        "goals" => index(goals(loaded)),
        "targets" => index(public_types(loaded).map(|it| (&*it.name, &*it.help))),
        "symbols" => index(functions(loaded)),
        "subsystems" | "tools" => index(subsystems(loaded).map(|it| (&*it.name, &*it.help))),
        "backends" => {
            let all = loaded
                .plugins
                .all
                .iter()
                .flat_map(|(plugin, _)| &plugin.manifest.backends);
            let labelled: Vec<_> = all
                .map(|it| {
                    (
                        format!(
                            "{} {}",
                            if setup.backends.contains(&it.name) {
                                "[on]"
                            } else {
                                "    "
                            },
                            it.name
                        ),
                        &*it.description,
                    )
                })
                .collect();
            index(labelled.iter().map(|(label, help)| (label.as_str(), *help)))
        }
        "reference" => reference::markdown(loaded)?,
        _ => {
            let described = goals(loaded)
                .into_iter()
                .chain(functions(loaded))
                .find(|(known, _)| *known == name);
            match (
                setup
                    .schema
                    .scope(if name == "global" { GLOBAL } else { name }),
                registry.find_type(name),
                described,
            ) {
                (Some(scope), ..) => options(loaded, scope),
                (_, Some(target_type), _) => fields(loaded, target_type),
                (.., Some((name, help))) => match loaded
                    .plugins
                    .builtins
                    .goal(name)
                    .and_then(|goal| goal.usage)
                {
                    Some(usage) => usage(),
                    None => format!("{name}\n{}", wrapped(help, 2)),
                },
                _ => {
                    let names = setup
                        .schema
                        .scopes()
                        .map(|scope| &scope.name)
                        .chain(registry.target_types.keys())
                        .map(String::as_str);
                    let error = Diagnostic::input(format!("there is no help for `{name}`"));
                    return Err(match registry.available.get(name) {
                        Some(backend) => {
                            error.hint(format!("add `{backend}` to `[GLOBAL].backend_packages`"))
                        }
                        None => error
                            .suggest(name, names.chain(TOPICS))
                            .hint("`tenon help` lists the topics"),
                    });
                }
            }
        }
    })
}

fn index<'a>(entries: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let entries: Vec<_> = entries.into_iter().collect();
    let column = entries
        .iter()
        .map(|(name, _)| name.len())
        .max()
        .unwrap_or(0)
        + 2;
    let line = |(name, help): &(&str, &str)| {
        format!(
            "{name:column$}{}\n",
            wrapped(help.lines().next().unwrap_or(""), column).trim()
        )
    };
    entries.iter().map(line).collect()
}

fn wrapped(text: &str, indent: usize) -> String {
    let mut out = String::new();
    for paragraph in text.lines() {
        let mut line = String::new();
        for word in paragraph.split_whitespace() {
            if !line.is_empty() && line.len() + word.len() >= WIDTH.saturating_sub(indent).max(40) {
                let _ = writeln!(
                    out,
                    "{:indent$}{}",
                    "",
                    std::mem::take(&mut line).trim_end()
                );
            }
            line.extend([word, " "]);
        }
        let _ = writeln!(out, "{:indent$}{}", "", line.trim_end());
    }
    out
}

fn shown(value: &Value) -> String {
    if value.is_null() {
        "none".into()
    } else {
        value.to_string()
    }
}

fn options(loaded: &Loaded, scope: &Scope) -> String {
    let mut out = format!("[{}]\n{}", scope.name, wrapped(&scope.help, 2));
    for option in scope.used_options() {
        let flag = scope.flag(&option.name);
        let flag = if option.kind == OptionKind::Bool {
            flag.replacen("--", "--[no-]", 1)
        } else {
            format!("{flag}=VALUE")
        };
        let _ = write!(
            out,
            "\n{}: {}\n  {flag}\n{}",
            option.name,
            option_type(option),
            wrapped(&option.support.explain(&option.help), 4)
        );
        let _ = match loaded
            .options
            .resolve_for_display(&scope.name, &option.name)
        {
            Ok(found) if found.origins.is_empty() => {
                writeln!(out, "    value: {} (the default)", shown(&found.value))
            }
            Ok(found) => {
                let origins: Vec<_> = found.origins.iter().map(ToString::to_string).collect();
                writeln!(
                    out,
                    "    value: {} (from {})\n    default: {}",
                    shown(&found.value),
                    origins.join(", then "),
                    shown(&option.default)
                )
            }
            Err(error) => writeln!(out, "    value: {error}"),
        };
    }
    out
}

fn fields(loaded: &Loaded, target_type: &TargetType) -> String {
    let mut out = format!("{}\n{}", target_type.name, wrapped(&target_type.help, 2));
    for field in loaded.setup.registry.accepted_fields(target_type) {
        let default = if field.required {
            "required".into()
        } else {
            format!("default: {}", shown(&field.default))
        };
        let _ = write!(
            out,
            "\n{}: {}\n{}    {default}; its type for `__defaults__` is {}\n",
            field.name,
            field_type(field),
            wrapped(&field.support.explain(&field.help), 4),
            field.id
        );
    }
    out
}
