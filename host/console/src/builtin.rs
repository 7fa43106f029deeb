//! The goals that belong to the host, because they are about Tenon itself.

use tenon_diagnostic::Result;
use tenon_plugins::BuiltinGoal;
use tenon_process::VERSION;
use tenon_session::Loaded;

use crate::{doctor, help};

const fn goal(name: &'static str, help: &'static str) -> BuiltinGoal {
    BuiltinGoal {
        name,
        help,
        usage: None,
    }
}

/// The goals that this crate answers.
pub const GOALS: [BuiltinGoal; 6] = [
    goal("compat", "List what this repository uses that Tenon lacks."),
    goal(
        "complete",
        "Print a script that completes Tenon's goals and flags in a shell.",
    ),
    goal(
        "help",
        "Describe the goals, a scope of options or a target type.",
    ),
    goal("help-advanced", "The same as `help`."),
    goal("help-all", "Print all of the help as JSON."),
    goal("version", "Print Tenon's version."),
];

pub(crate) enum Answer {
    Text(String),
    /// The report of `compat`, which takes a run to make.
    Compatibility,
    /// That of `doctor`, likewise.
    Health,
}

/// Whether the command only asks about Tenon, which it can tell without a plugin that is broken.
pub(crate) fn only_describes(loaded: &Loaded, is_bare: bool) -> bool {
    let line = &loaded.options.command_line;
    let builtins = loaded.plugins.builtins;
    let own = line.goals.iter().find_map(|goal| builtins.goal(goal));
    let is_own = own.is_some_and(|goal| goal.name != "compat") || doctor::is_asked_for(line);
    line.wants_help || is_bare || is_own
}

/// `None` if the command is for the goals of plugins. `is_bare` says that it has no arguments.
pub(crate) fn answer(loaded: &Loaded, is_bare: bool) -> Result<Option<Answer>> {
    let line = &loaded.options.command_line;
    let own = line
        .goals
        .iter()
        .find_map(|goal| loaded.plugins.builtins.goal(goal));
    let topics = || {
        let goals = line.goals.iter().filter(|goal| !goal.starts_with("help"));
        goals
            .chain(&line.specs)
            .map(String::as_str)
            .collect::<Vec<_>>()
    };
    let text = match own.map(|goal| goal.name) {
        _ if line.wants_help || is_bare => help::text(loaded, &topics())?,
        Some("help" | "help-advanced") => help::text(loaded, &topics())?,
        Some("help-all") => help::json(loaded),
        Some("version") => format!("{VERSION}\n"),
        Some("complete") => help::completion(loaded)?,
        Some("compat") => return Ok(Some(Answer::Compatibility)),
        Some(other) => help::text(loaded, &[other])?,
        None => return Ok(doctor::is_asked_for(line).then_some(Answer::Health)),
    };
    Ok(Some(Answer::Text(text)))
}
