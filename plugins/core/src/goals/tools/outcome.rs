//! Runs a tool on a batch, and tells the user what came of it.

use std::cell::Cell;
use std::collections::BTreeMap;

use tenon_sdk::effects::{Command, Write};
use tenon_sdk::hooks::{ToolOutput, ToolRequest};
use tenon_sdk::prelude::*;
use tenon_sdk::rules::call_named;

use super::inputs::{Kind, Tool};
use crate::annotations;
use crate::output::without_colors;

pub struct Outcome<'a> {
    tool: &'a Tool,
    exit_code: i32,
    reports: Vec<Digest>,
    /// The batch's files afterwards.
    pub tree: Digest,
    pub changed: Vec<String>,
}

pub struct Tally {
    command: Command,
    writes: bool,
    done: Cell<usize>,
    total: usize,
}

impl Tally {
    pub async fn start(goal: &str, total: usize) -> Result<Self> {
        effects::progress(0, total);
        Ok(Self {
            command: effects::command().await?,
            writes: matches!(goal, "fmt" | "fix"),
            done: Cell::new(0),
            total,
        })
    }

    pub async fn run<'a>(&self, tool: &'a Tool, request: &ToolRequest) -> Result<Outcome<'a>> {
        let name = &tool.info.name;
        let output: ToolOutput = call_named(&tool.rule, request)
            .await
            .map_err(|error| error.context(format!("while running {name}")))?;
        let mut exit_code = i32::from(!output.findings.is_empty());
        for run in &output.runs {
            let has_failed = run.process.exit_code != 0;
            exit_code = if has_failed {
                run.process.exit_code
            } else {
                exit_code
            };
            let text = if has_failed || tool.kind == Kind::Reports {
                run.process.console().await?
            } else {
                String::new()
            };
            if has_failed || !text.is_empty() {
                let label = if run.label.is_empty() {
                    name.clone()
                } else {
                    format!("{name} ({})", run.label)
                };
                let verdict = if has_failed {
                    format!(" failed with the exit code {}", run.process.exit_code)
                } else {
                    String::new()
                };
                if has_failed && annotations::are_wanted().await? {
                    let found =
                        annotations::in_output(&without_colors(&text), &request.files, name);
                    found.iter().for_each(effects::report);
                }
                effects::report(format!(
                    "{label}{verdict}:\n{}\n",
                    if self.command.colors {
                        text
                    } else {
                        without_colors(&text)
                    }
                ));
            }
        }
        if !output.findings.is_empty() {
            effects::report(format!("{name}:\n{}\n", output.findings.join("\n")));
        }
        let (mut tree, mut changed) = (request.tree.clone(), Vec::new());
        // A tool that was killed, or ran out of disk, may have written half of a file.
        let has_finished = output.runs.iter().all(|run| run.process.exit_code == 0);
        if let Some(rewritten) = output
            .files
            .filter(|_| tool.kind == Kind::Rewrites && has_finished)
        {
            changed = trees::changed_paths(&tree, &rewritten).await?;
            if let Some(other) = changed.iter().find(|path| !request.files.contains(path)) {
                return Err(Error::bug(format!(
                    "{name} changed `{other}`, which it was not given"
                )));
            }
            tree = trees::overlay([rewritten, tree]).await?;
        }
        if !changed.is_empty() {
            let verb = if self.writes {
                "changed"
            } else {
                "would change"
            };
            effects::report(format!("{name} {verb}:\n  {}\n", changed.join("\n  ")));
            if !self.writes && annotations::are_wanted().await? {
                let annotation =
                    |path: &String| annotations::error(path, 0, name, "It would be rewritten.");
                changed.iter().map(annotation).for_each(effects::report);
            }
            exit_code = exit_code.max(i32::from(!self.writes));
        }
        self.done.set(self.done.get() + 1);
        effects::progress(self.done.get(), self.total);
        Ok(Outcome {
            tool,
            exit_code,
            reports: output
                .runs
                .into_iter()
                .filter_map(|run| run.reports)
                .collect(),
            tree,
            changed,
        })
    }
}

/// Prints a line for each tool, writes their reports, and returns the goal's exit code.
pub async fn summarize(outcomes: &[Outcome<'_>], goal: &str) -> Result<i32> {
    let (command, empty) = try_join!(effects::command(), trees::build(&[]))?;
    let mut by_tool = BTreeMap::<_, Vec<_>>::new();
    for outcome in outcomes {
        by_tool
            .entry(&outcome.tool.info.name)
            .or_default()
            .push(outcome);
    }
    for (name, own) in by_tool {
        let passed = own.iter().all(|outcome| outcome.exit_code == 0);
        let verdict = match (
            passed,
            goal,
            own.iter().any(|outcome| !outcome.changed.is_empty()),
        ) {
            (false, ..) => "failed",
            (_, "lint" | "check", _) => "succeeded",
            (.., true) => "made changes",
            _ => "made no changes",
        };
        effects::report(format!("{} {name} {verdict}.", command.mark(passed)));
        let reports: Vec<_> = own
            .iter()
            .flat_map(|outcome| &outcome.reports)
            .filter(|tree| **tree != empty)
            .collect();
        let folder = |index| {
            if reports.len() == 1 {
                String::new()
            } else {
                format!("batch-{index}")
            }
        };
        let placed: Vec<_> = reports
            .iter()
            .zip(1..)
            .map(|(tree, index)| Entry::tree(folder(index), (*tree).clone()))
            .collect();
        if !placed.is_empty() {
            let directory =
                effects::output_directory(&format!("{{distdir}}/{goal}/{name}")).await?;
            Write::new(trees::build(&placed).await?)
                .into_directory(&directory)
                .as_output()
                .replacing()
                .apply()
                .await?;
            effects::report(format!("Wrote the reports of {name} to {directory}"));
        }
    }
    Ok(outcomes
        .iter()
        .map(|outcome| outcome.exit_code)
        .rfind(|code| *code != 0)
        .unwrap_or(0))
}
