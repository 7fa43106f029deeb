//! The goals that belong to the host, because they are about Tenon itself.

use tenon_diagnostic::Result;

use crate::command::{Command, Loaded};
use crate::{compat, help};

pub const CACHE: &str = "cache";
pub const DAEMON: &str = "daemon";
pub const PLUGIN: &str = "plugin";

pub const GOALS: [(&str, &str); 9] = [
    (
        CACHE,
        "`cache info` describes the local cache, `cache gc` takes it under its limit, and `cache clean` empties it.",
    ),
    ("compat", "List what this repository uses that Tenon lacks."),
    (
        "complete",
        "Print a script that completes Tenon's goals and flags in a shell.",
    ),
    (
        DAEMON,
        "`daemon status` describes the daemon of this checkout, and `daemon stop` ends it.",
    ),
    (
        "help",
        "Describe the goals, a scope of options or a target type.",
    ),
    ("help-advanced", "The same as `help`."),
    ("help-all", "Print all of the help as JSON."),
    (
        PLUGIN,
        "Install, manage, write and test plugins. `plugin help` says how.",
    ),
    ("version", "Print Tenon's version."),
];

pub fn is_goal(word: &str) -> bool {
    GOALS.iter().any(|(name, _)| *name == word)
}

/// Runs the command if it is one of these, and returns its exit code.
pub async fn run(command: &Command<'_>, loaded: &Loaded) -> Result<Option<i32>> {
    let line = &loaded.options.command_line;
    let own = line
        .goals
        .iter()
        .map(String::as_str)
        .find(|goal| is_goal(goal));
    let topics = || {
        line.goals
            .iter()
            .filter(|goal| !goal.starts_with("help"))
            .chain(&line.specs)
            .map(String::as_str)
            .collect::<Vec<_>>()
    };
    let output = match own {
        _ if line.wants_help || command.invocation.args.is_empty() => {
            help::text(loaded, &topics())?
        }
        Some("help" | "help-advanced") => help::text(loaded, &topics())?,
        Some("help-all") => help::json(loaded),
        Some("version") => format!("{}\n", crate::VERSION),
        Some("complete") => help::completion(loaded)?,
        Some("compat") => compat::report(command, loaded).await?,
        Some(other) => help::text(loaded, &[other])?,
        None => return Ok(None),
    };
    loaded
        .options
        .command_line
        .unknown_flags
        .first()
        .cloned()
        .map_or(Ok(()), Err)?;
    command.console.print(output).await.map(|()| Some(0))
}
