//! Completes the words and flags of the fixed subcommands, from clap's description of them.

use clap::{Arg, Command};
use tenon_options::CommandLine;

use crate::grammar;

/// The candidates, one on each line. `None` unless this is `tenon complete -- WORDS` for one of the
/// subcommands.
pub fn complete(line: &CommandLine) -> Option<String> {
    let (current, earlier) = line
        .passthrough
        .split_last()
        .filter(|_| line.specs == ["complete"])?;
    let mut words = earlier.iter().skip(1).filter(|word| !word.starts_with('-'));
    let first = words.next()?;
    grammar::GOALS.iter().find(|goal| goal.name == first)?;

    let tenon = grammar::command();
    let subcommand = tenon.find_subcommand(first)?;
    let command = words.fold(subcommand, |outer, word| {
        outer.find_subcommand(word).unwrap_or(outer)
    });
    let mut candidates: Vec<String> = if current.starts_with('-') {
        command
            .get_arguments()
            .flat_map(|flag| spellings(flag, current.contains('=')))
            .collect()
    } else {
        command
            .get_subcommands()
            .map(Command::get_name)
            .map(str::to_owned)
            .collect()
    };

    candidates.retain(|candidate| candidate.starts_with(current));
    candidates.sort_unstable();
    Some(candidates.into_iter().map(|it| it + "\n").collect())
}

fn spellings(flag: &Arg, with_values: bool) -> Vec<String> {
    let Some(name) = flag.get_long().filter(|_| !flag.is_hide_set()) else {
        return Vec::new();
    };
    if !with_values {
        return vec![format!("--{name}")];
    }
    let values = flag
        .get_possible_values()
        .into_iter()
        .filter(|value| !value.is_hide_set());
    values
        .map(|value| format!("--{name}={}", value.get_name()))
        .collect()
}
