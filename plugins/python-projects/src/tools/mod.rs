//! Runs the linters, formatters and checkers that a project uses, at its own versions.

mod commands;
mod known;
mod usage;

use std::collections::BTreeMap;

use tenon_sdk::hooks::{
    Check, Fix, Fmt, Lint, Rank, Skip, SkipQuestion, ToolInfo, ToolOutput, ToolRequest, ToolRun,
};
use tenon_sdk::prelude::*;
use tenon_sdk::rules::Pure;
use tenon_sdk::tool::Role;

use self::known::{KNOWN, Known};
use self::usage::usage_in;
use crate::layout::layout;
use crate::target_types::FILE;

pub fn declare(backend: Backend) -> Backend {
    // Below tags, which may force a tool.
    let backend =
        usage::declare(backend).implement::<Skip, skip_unused>(&[FILE], Rank { rank: -5 });
    KNOWN.iter().fold(backend, |backend, tool| match tool.role {
        Role::Linter => implement::<Lint>(backend, tool),
        Role::Formatter => implement::<Fmt>(backend, tool),
        Role::Fixer => implement::<Fix>(backend, tool),
        Role::Checker => implement::<Check>(backend, tool),
    })
}

fn implement<H>(backend: Backend, tool: &'static Known) -> Backend
where
    H: Hook<Input = ToolRequest, Output = ToolOutput, Details = ToolInfo>,
{
    let rule = format!(
        "{}_project_with_{}",
        H::NAME.trim_start_matches("core."),
        tool.name
    );
    let info = ToolInfo::new(tool.name, tool.program);
    backend.implement_with::<H, Pure>(&rule, &[FILE], info, async move |request| {
        run(tool, request).await
    })
}

/// A tool leaves out the files that it does not read, and the projects that do not use it.
#[rule]
async fn skip_unused(question: SkipQuestion) -> Result<Vec<Option<bool>>> {
    let Some(tool) = KNOWN.iter().find(|it| it.name == question.names[0]) else {
        return Ok(Vec::new());
    };
    let mut is_used = BTreeMap::new();
    let mut opinions = Vec::new();
    for target in targets::get(&question.targets).await? {
        let is_read = target.sources.iter().any(|path| tool.reads(path));
        if is_read && !is_used.contains_key(&target.directory) {
            let usage = usage_in(target.directory.clone()).await?;
            usage.warn_if_idle(&question.goal).await?;
            is_used.insert(target.directory.clone(), usage.runs(tool, &question.goal));
        }
        opinions.push((!is_read || !is_used[&target.directory]).then_some(true));
    }
    Ok(opinions)
}

async fn run(tool: &'static Known, request: ToolRequest) -> Result<ToolOutput> {
    let layout = layout().await?;
    let mut by_project = BTreeMap::<_, Vec<_>>::new();
    for leaf in trees::leaves(&request.tree).await? {
        let directory = layout.owner_of(&leaf.path).directory.clone();
        by_project.entry(directory).or_default().push(leaf);
    }
    let runs = all(by_project.iter().map(async |(directory, leaves)| {
        let Some(mut process) = commands::process(tool, directory, leaves).await? else {
            return Ok(None);
        };
        if request.force {
            process.cache = CachePolicy::Never;
        }
        let result = process.run().await?;
        let rewritten = Entry::tree(&process.cwd, result.output.clone());
        let label = Some(&process.cwd)
            .filter(|it| !it.is_empty())
            .map(|it| format!("in {it}"));
        Ok(Some((
            ToolRun::new(label.unwrap_or_default(), result),
            rewritten,
        )))
    }));
    let (runs, rewritten): (Vec<_>, Vec<_>) = runs.await?.into_iter().flatten().unzip();
    let mut output = ToolOutput::default();
    output.runs = runs;
    if tool.rewrites() {
        output.files = Some(trees::build(&rewritten).await?);
    }
    Ok(output)
}
