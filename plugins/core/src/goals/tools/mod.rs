//! `lint`, `fmt`, `fix` and `check`.

mod inputs;
mod outcome;

use std::collections::BTreeMap;

use serde_json::json;
use tenon_sdk::effects::Write;
use tenon_sdk::hooks::{Check, Fix, Fmt, Lint, ToolOutput, ToolRequest};
use tenon_sdk::options::{Scope, get};
use tenon_sdk::prelude::*;
use tenon_sdk::rules::call_named;

use crate::batches;
use crate::missing_backends::require_dependencies;
use inputs::{Item, Kind, Tool, with_items};
use outcome::{Outcome, Tally};

pub fn declare(backend: Backend) -> Backend {
    let scope = |goal| {
        Scope::new(goal, "").option::<Vec<String>>(
            "only",
            None,
            "Run only the tools with these names.",
            &[],
        )
    };
    let batched = |goal| {
        scope(goal).option::<u32>(
            "batch_size",
            Some(json!(128)),
            "About how many files one run of a tool gets.",
            &[],
        )
    };
    let switch =
        |scope: Scope, name, help| scope.option::<bool>(name, Some(json!(false)), help, &[]);
    let without_formatters = |scope| switch(scope, "skip_formatters", "Leave the formatters out.");
    backend
        .options(switch(
            without_formatters(batched("lint")),
            "skip_fixers",
            "Leave the fixers out.",
        ))
        .options(batched("fmt"))
        .options(without_formatters(batched("fix")))
        .options(switch(
            scope("check"),
            "force",
            "Run the checkers even if their results are cached.",
        ))
        .hook::<Lint>("Reports problems in files.")
        .hook::<Fmt>("Formats files.")
        .hook::<Fix>("Fixes files.")
        .hook::<Check>("Checks targets together with their dependencies.")
        .goal::<lint>(Goal::new(
            "lint",
            "Run the linters, and say what the formatters and fixers would change.",
        ))
        .goal::<fmt>(Goal::new(
            "fmt",
            "Rewrite the selected files with the formatters, in the order of their backends.",
        ))
        .goal::<fix>(Goal::new(
            "fix",
            "Rewrite the selected files with the fixers, and then the formatters.",
        ))
        .goal::<check>(Goal::new("check", "Run the type checkers."))
}

async fn unless(goal: &str, option: &str, tools: Vec<Tool>) -> Result<Vec<Tool>> {
    Ok(if get(goal, option).await? {
        Vec::new()
    } else {
        tools
    })
}

#[rule(effect)]
async fn lint() -> Result<i32> {
    let (linters, mut fixers, formatters) = try_join!(
        Tool::all::<Lint>(Kind::Reports),
        Tool::all::<Fix>(Kind::Rewrites),
        Tool::all::<Fmt>(Kind::Rewrites)
    )?;
    fixers.retain(|fixer| {
        !linters
            .iter()
            .any(|linter| linter.info.name == fixer.info.name)
    });
    let remedy = if fixers.is_empty() { "fmt" } else { "fix" };
    let (fixers, formatters) = try_join!(
        unless("lint", "skip_fixers", fixers),
        unless("lint", "skip_formatters", formatters)
    )?;
    let tools = with_items("lint", [linters, fixers, formatters].concat()).await?;
    let size: u32 = get("lint", "batch_size").await?;
    let jobs = tools.iter().flat_map(|(tool, items)| {
        batches::stable(Item::by_file(items), size, size.saturating_mul(4), |same| {
            same[0].key()
        })
        .into_iter()
        .map(move |batch| (tool, batch.concat()))
    });
    let outcomes = run_apart("lint", jobs.collect(), false).await?;
    let exit_code = outcome::summarize(&outcomes, "lint").await?;
    if outcomes.iter().any(|outcome| !outcome.changed.is_empty()) {
        effects::report(format!("hint: `tenon {remedy}` makes these changes"));
    }
    Ok(exit_code)
}

#[rule(effect)]
async fn check() -> Result<i32> {
    let tools = with_items("check", Tool::all::<Check>(Kind::Reports).await?).await?;
    let checked = tools
        .iter()
        .flat_map(|(_, items)| items)
        .filter_map(|it| it.target.clone());
    require_dependencies("check", &Vec::from_iter(checked)).await?;
    let jobs = tools
        .iter()
        .map(|(tool, items)| (tool, items.iter().collect()))
        .collect();
    outcome::summarize(
        &run_apart("check", jobs, get("check", "force").await?).await?,
        "check",
    )
    .await
}

/// Calls each tool on what it would take of the targets and the files, whatever comes of it.
pub async fn rehearse(targets: &[Target], paths: &[String]) -> Result<()> {
    let (linters, fixers, formatters, checkers) = try_join!(
        Tool::all::<Lint>(Kind::Reports),
        Tool::all::<Fix>(Kind::Rewrites),
        Tool::all::<Fmt>(Kind::Rewrites),
        Tool::all::<Check>(Kind::Reports)
    )?;
    let call = async |goal: &str, tool: &Tool| -> Result<()> {
        let items = tool.items(goal, targets, paths).await?;
        if !items.is_empty() {
            let request = tool.request(&Vec::from_iter(&items), None).await?;
            let _: ToolOutput = call_named(&tool.rule, &request).await?;
        }
        Ok(())
    };
    let goals = [
        ("lint", linters),
        ("fix", fixers),
        ("fmt", formatters),
        ("check", checkers),
    ];
    let jobs = goals
        .iter()
        .flat_map(|(goal, tools)| tools.iter().map(move |tool| (*goal, tool)));
    all(jobs.map(async |(goal, tool)| Ok(call(goal, tool).await.is_ok())))
        .await
        .map(drop)
}

/// Runs each tool on the files as they are.
async fn run_apart<'a>(
    goal: &str,
    jobs: Vec<(&'a Tool, Vec<&Item>)>,
    force: bool,
) -> Result<Vec<Outcome<'a>>> {
    let tally = Tally::start(goal, jobs.len()).await?;
    all(jobs.into_iter().map(async |(tool, items)| {
        let mut request = tool.request(&items, None).await?;
        request.force = force;
        tally.run(tool, &request).await
    }))
    .await
}

#[rule(effect)]
async fn fmt() -> Result<i32> {
    rewrite("fmt", Tool::all::<Fmt>(Kind::Rewrites).await?).await
}

#[rule(effect)]
async fn fix() -> Result<i32> {
    let (fixers, formatters) = try_join!(
        Tool::all::<Fix>(Kind::Rewrites),
        Tool::all::<Fmt>(Kind::Rewrites)
    )?;
    rewrite(
        "fix",
        [fixers, unless("fix", "skip_formatters", formatters).await?].concat(),
    )
    .await
}

/// A file, with its item for each tool that takes it, by that tool's place in the order.
type Chain<'a> = (&'a str, BTreeMap<usize, &'a Item>);

async fn rewrite(goal: &str, tools: Vec<Tool>) -> Result<i32> {
    let (tools, size) = try_join!(with_items(goal, tools), get::<u32>(goal, "batch_size"))?;
    let mut chains = BTreeMap::<_, BTreeMap<_, _>>::new();
    for (index, (_, items)) in tools.iter().enumerate() {
        for (path, item) in items
            .iter()
            .filter_map(|item| Some((item.path.as_deref()?, item)))
        {
            chains.entry(path).or_default().entry(index).or_insert(item);
        }
    }
    // Files that go through the same tools go through them together.
    let mut groups = BTreeMap::<Vec<usize>, Vec<Chain>>::new();
    for chain in chains {
        groups
            .entry(chain.1.keys().copied().collect())
            .or_default()
            .push(chain);
    }
    let batches: Vec<_> = groups
        .into_values()
        .flat_map(|group| batches::stable(group, size, size.saturating_mul(4), |chain| chain.0))
        .collect();
    let tally = Tally::start(goal, batches.iter().map(|batch| batch[0].1.len()).sum()).await?;
    let run_chain = async |batch: &Vec<Chain<'_>>| {
        let before = files::snapshot(
            &batch
                .iter()
                .map(|(path, _)| path.to_string())
                .collect::<Vec<_>>(),
        )
        .await?;
        let (mut tree, mut outcomes) = (before.clone(), Vec::new());
        for index in batch[0].1.keys() {
            let (tool, items): (_, Vec<_>) = (
                &tools[*index].0,
                batch.iter().map(|(_, items)| items[index]).collect(),
            );
            let request: ToolRequest = tool.request(&items, Some(tree)).await?;
            let outcome = tally.run(tool, &request).await?;
            tree = outcome.tree.clone();
            outcomes.push(outcome);
        }
        Ok((before, tree, outcomes))
    };
    let (mut befores, mut afters, mut outcomes) = (Vec::new(), Vec::new(), Vec::new());
    for (before, after, own) in all(batches.iter().map(run_chain)).await? {
        outcomes.extend(own);
        if before != after {
            befores.push(before);
            afters.push(after);
        }
    }
    let mut left_alone = Vec::new();
    if !afters.is_empty() {
        let (before, after) = try_join!(trees::merge(befores), trees::merge(afters))?;
        left_alone = Write::new(after).as_edit_of(before).apply().await?;
    }
    let exit_code = outcome::summarize(&outcomes, goal).await?;
    if left_alone.is_empty() {
        return Ok(exit_code);
    }
    Err(Error::environment(format!(
        "these files changed while the tools ran, and were left alone:\n  {}",
        left_alone.join("\n  ")
    ))
    .hint(format!("run `tenon {goal}` again")))
}
