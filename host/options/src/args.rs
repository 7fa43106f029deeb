//! Splits a command line into goals, specs and flags.

use serde_json::{Map, Value};
use tenon_diagnostic::{Diagnostic, Result};

use crate::{GLOBAL, OptionKind, OptionSpec, Schema, Scope};

/// Each alias may name another twice, so a few lines could make billions of words.
const MAX_ALIAS_USES: usize = 1000;

#[derive(Clone, Debug)]
pub(crate) struct Flag {
    pub scope: String,
    pub option: String,
    pub value: String,
    pub as_typed: String,
}

/// The arguments of a command, sorted by what they are.
#[derive(Clone, Debug, Default)]
pub struct CommandLine {
    pub goals: Vec<String>,
    /// Every other word that is no flag. One that starts with `-` subtracts.
    pub specs: Vec<String>,
    /// What follows `--`.
    pub passthrough: Vec<String>,
    pub wants_help: bool,
    pub(crate) flags: Vec<Flag>,
    /// The flags that name no option. They are errors once every scope is known.
    unknown_flags: Vec<BadFlag>,
}

/// A flag that cannot be used. Finding what was meant is slow, and most are known later.
#[derive(Clone, Debug)]
enum BadFlag {
    Unknown { name: String, goal: Vec<String> },
    WithoutValue(String),
}

impl CommandLine {
    /// `goal_named` gives the scope of the goal that a word names.
    pub fn parse(
        args: &[String],
        schema: &Schema,
        goal_named: impl Fn(&str) -> Option<String>,
    ) -> Self {
        let mut line = Self::default();
        let mut goal_scopes = Vec::new();
        let mut args = args.iter();
        while let Some(arg) = args.next() {
            if arg == "--" {
                line.passthrough.extend(args.by_ref().cloned());
            } else if matches!(arg.as_str(), "-h" | "--help" | "--help-advanced") {
                line.wants_help = true;
            } else if let Some(flag) = long_form(arg) {
                match parse_flag(arg, &flag, schema, &goal_scopes) {
                    Ok(flag) => line.flags.push(flag),
                    Err(error) => line.unknown_flags.push(error),
                }
            } else if let Some(goal) = goal_named(arg) {
                // Another name for a goal may have options of its own, as `filter` does.
                let own = schema
                    .scopes()
                    .find(|scope| scope.name == *arg && *arg != goal);
                goal_scopes = own.into_iter().chain(schema.scope(&goal)).collect();
                if !line.goals.contains(&goal) {
                    line.goals.push(goal);
                }
            } else {
                line.specs.push(arg.clone());
            }
        }
        line
    }

    /// Fails for the first flag that cannot be used.
    pub fn check_flags(&self, schema: &Schema) -> Result<()> {
        match self.unknown_flags.first() {
            None => Ok(()),
            Some(BadFlag::WithoutValue(name)) => Err(Diagnostic::input(format!(
                "the flag `--{name}` needs a value"
            ))
            .hint(format!("write it as `--{name}=VALUE`"))),
            Some(BadFlag::Unknown { name, goal }) => {
                let named = |name: &String| schema.scopes().find(|it| it.name == *name);
                let goal = Vec::from_iter(goal.iter().filter_map(named));
                Err(unknown_flag(name, schema, &goal))
            }
        }
    }
}

/// A flag without its dashes. The only short one that takes a value is `-lLEVEL`.
fn long_form(arg: &str) -> Option<String> {
    let level = arg
        .strip_prefix("-l")
        .map(|level| level.trim_start_matches('='));
    match level {
        Some(level @ ("trace" | "debug" | "info" | "warn" | "error")) => {
            Some(format!("level={level}"))
        }
        _ => arg.strip_prefix("--").map(str::to_owned),
    }
}

fn parse_flag(
    as_typed: &str,
    flag: &str,
    schema: &Schema,
    goal: &[&Scope],
) -> Result<Flag, BadFlag> {
    let (name, value) = flag
        .split_once('=')
        .map_or((flag, None), |(name, value)| (name, Some(value)));
    let negated = || {
        find_flag(name.strip_prefix("no-")?, schema, goal).filter(|(_, option)| is_switch(option))
    };
    let (found, is_negated) = find_flag(name, schema, goal)
        .map_or_else(|| (negated(), true), |found| (Some(found), false));
    let Some((scope, option)) = found else {
        return Err(BadFlag::Unknown {
            name: name.to_owned(),
            goal: goal.iter().map(|it| it.name.clone()).collect(),
        });
    };
    let value = match (value, is_negated) {
        (Some(value), false) => value.to_owned(),
        (Some(value), true) if value.eq_ignore_ascii_case("false") => "true".to_owned(),
        (Some(value), true) if !value.eq_ignore_ascii_case("true") => value.to_owned(),
        (_, true) => "false".to_owned(),
        (None, false) if is_switch(option) => "true".to_owned(),
        (None, false) => return Err(BadFlag::WithoutValue(name.to_owned())),
    };
    Ok(Flag {
        scope: scope.name.clone(),
        option: option.name.clone(),
        value,
        as_typed: as_typed.to_owned(),
    })
}

fn is_switch(option: &OptionSpec) -> bool {
    matches!(option.kind, OptionKind::Bool | OptionKind::Ignored)
}

/// Tries the goal that the flag follows, the global scope, and then the scope that it starts with.
fn find_flag<'a>(
    name: &str,
    schema: &'a Schema,
    goal: &[&'a Scope],
) -> Option<(&'a Scope, &'a OptionSpec)> {
    let name = name.replace('-', "_");
    let unprefixed = goal
        .iter()
        .copied()
        .chain(schema.scope(GLOBAL))
        .map(|scope| (scope, name.as_str()));
    let prefixed = schema.scopes().flat_map(|scope| {
        let rest = scope.names().filter_map(|prefix| {
            name.strip_prefix(&prefix.replace('-', "_"))?
                .strip_prefix('_')
        });
        rest.map(move |rest| (scope, rest))
    });
    let found = unprefixed
        .chain(prefixed)
        .filter_map(|(scope, name)| Some((scope, scope.option(name)?)));
    found.min_by_key(|(_, option)| option.name.ends_with('*'))
}

fn unknown_flag(name: &str, schema: &Schema, goal: &[&Scope]) -> Diagnostic {
    let everywhere = schema
        .scopes()
        .flat_map(|scope| scope.used_options().map(|option| scope.flag(&option.name)));
    let after_goal = goal
        .iter()
        .flat_map(|scope| scope.used_options())
        .map(|option| format!("--{}", option.name.replace('_', "-")));
    let topic = goal.first().map_or("global", |goal| &goal.name);
    Diagnostic::input(format!("unknown flag `--{name}`"))
        .suggest(
            &format!("--{}", name.trim_start_matches("no-")),
            after_goal.chain(everywhere),
        )
        .hint(format!("`tenon help {topic}` lists the options"))
}

/// Replaces each argument that `[cli.alias]` defines, up to a `--`.
pub fn expand_aliases(args: &[String], aliases: &Map<String, Value>) -> Result<Vec<String>> {
    fn expand<'a>(
        arg: &str,
        aliases: &'a Map<String, Value>,
        active: &mut Vec<&'a str>,
        out: &mut Vec<String>,
        budget: &mut usize,
    ) -> Result<()> {
        let definition = aliases
            .iter()
            .find(|(name, _)| *name == arg)
            .filter(|_| !out.iter().any(|arg| arg == "--"));
        let Some((name, definition)) = definition else {
            out.push(arg.to_owned());
            return Ok(());
        };
        *budget = (budget.checked_sub(1)).ok_or_else(|| {
            Diagnostic::input(format!(
                "the aliases are replaced more than {MAX_ALIAS_USES} times, the last being `{name}`"
            ))
        })?;
        if active.contains(&name.as_str()) {
            return Err(Diagnostic::input(format!(
                "the alias `{name}` refers to itself: {} -> {name}",
                active.join(" -> ")
            )));
        }
        let words = definition.as_str().and_then(shlex::split);
        let words = words.ok_or_else(|| {
            Diagnostic::input(format!(
                "the alias `{name}` must be a string with balanced quotes"
            ))
        })?;
        active.push(name);
        words
            .iter()
            .try_for_each(|word| expand(word, aliases, active, out, budget))?;
        active.pop();
        Ok(())
    }
    let mut out = Vec::new();
    let mut budget = MAX_ALIAS_USES;
    args.iter()
        .try_for_each(|arg| expand(arg, aliases, &mut Vec::new(), &mut out, &mut budget))?;
    Ok(out)
}
