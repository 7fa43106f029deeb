//! `lint`, `fmt`, `fix` and `check`: a package's own script where it has one, and else its tools.

use std::collections::BTreeMap;

use tenon_sdk::hooks::{
    Check, Lint, Rank, Skip, SkipQuestion, ToolInfo, ToolOutput, ToolRequest, ToolRun,
};
use tenon_sdk::prelude::*;

use super::layout::{in_charge, layout, owner_of, package_at};
use super::scripts::Site;
use super::target_types::FILE;
use crate::manifest::Manifest;
use crate::sandbox::Sandbox;
use crate::tools::{ALL, BIOME, Batch, Tool, depends_on, label_for};
use crate::traits::is_code;

const LINT: [&str; 1] = ["lint"];
const TYPECHECK: [&str; 7] = [
    "typecheck",
    "type-check",
    "check-types",
    "check:types",
    "types:check",
    "test:types",
    "lint:types",
];
const CONFIG: &str = "tsconfig.json";

pub fn declare(backend: Backend) -> Backend {
    let info = |name: &str, chooser: &str| {
        let mut info = ToolInfo::new(name, name);
        info.chooser = Some(format!("javascript.{chooser}"));
        info
    };
    let backend = backend
        .rule::<one_for_each_lint>()
        .rule::<one_for_each_typecheck>()
        .rule::<typecheck_of>()
        .implement::<Lint, lint_with_scripts>(&[FILE], info("lint-script", "one_for_each_lint"))
        .implement::<Check, check_with_scripts>(
            &[FILE],
            info("typecheck", "one_for_each_typecheck"),
        )
        // Below tags, which may force a tool.
        .implement::<Skip, skip_unused>(&[FILE], Rank { rank: -5 });
    ALL.iter().fold(backend, |backend, tool| {
        tool.declare(
            backend,
            FILE,
            ToolInfo::new(tool.name, tool.program),
            own_tool,
        )
    })
}

/// A package, and the script that runs there. Without a script, it is tsc.
type Job = (String, Option<String>);

async fn lint_of(directory: String) -> Result<Option<Job>> {
    let found = in_charge(&directory, &LINT).await?;
    Ok(found.map(|(package, name)| (package.directory, Some(name.into()))))
}

#[rule]
async fn typecheck_of(directory: String) -> Result<Option<Job>> {
    if let Some((package, name)) = in_charge(&directory, &TYPECHECK).await? {
        return Ok(Some((package.directory, Some(name.into()))));
    }
    let package = package_at(&directory).await?;
    let root = package_at(&package.root).await?;
    let configs = |directories: Vec<&String>| {
        files::existing(
            directories
                .iter()
                .map(|it| files::join(it, CONFIG))
                .collect(),
        )
    };
    let has_own = !configs(vec![&directory]).await?.is_empty();
    let chosen = if has_own && !package.is_root() {
        directory
    } else if configs(vec![&root.directory]).await?.is_empty() {
        return Ok(None);
    } else if configs(Vec::from_iter(&root.needs)).await?.is_empty()
        || has_references(&root.directory).await?
    {
        root.directory
    } else {
        // The root's is only a base for those of the members.
        return Ok(None);
    };
    Ok(depends_on(&chosen, "typescript")
        .await?
        .then_some((chosen, None)))
}

/// A comment may have the word too, which only costs a slower way to the same verdict.
async fn has_references(directory: &str) -> Result<bool> {
    Ok(files::text(&files::join(directory, CONFIG))
        .await?
        .contains("\"references\""))
}

/// For each job that some files call for, the first of those files.
async fn jobs(
    paths: &[String],
    job_of: impl AsyncFn(String) -> Result<Option<Job>>,
) -> Result<BTreeMap<Job, String>> {
    let layout = layout().await?;
    let owned = paths
        .iter()
        .rev()
        .filter_map(|it| Some((&owner_of(&layout, it)?.directory, it)));
    let mut jobs = BTreeMap::new();
    for (directory, path) in BTreeMap::from_iter(owned) {
        if let Some(job) = job_of(directory.clone()).await? {
            jobs.entry(job).or_insert(path.clone());
        }
    }
    Ok(jobs)
}

#[rule]
async fn one_for_each_lint(paths: Vec<String>) -> Result<Vec<String>> {
    Ok(jobs(&paths, lint_of).await?.into_values().collect())
}

#[rule]
async fn one_for_each_typecheck(paths: Vec<String>) -> Result<Vec<String>> {
    Ok(jobs(&paths, typecheck_of).await?.into_values().collect())
}

#[rule]
async fn lint_with_scripts(request: ToolRequest) -> Result<ToolOutput> {
    run(jobs(&request.files, lint_of).await?, request.force).await
}

#[rule]
async fn check_with_scripts(request: ToolRequest) -> Result<ToolOutput> {
    run(jobs(&request.files, typecheck_of).await?, request.force).await
}

async fn run(jobs: BTreeMap<Job, String>, is_forced: bool) -> Result<ToolOutput> {
    let mut output = ToolOutput::default();
    // `--changed-since` learns what these read from the hook for views.
    if system::platform().await?.rehearsal {
        return Ok(output);
    }
    let runs = jobs.keys().map(async |(directory, script)| {
        let name = script.as_deref().unwrap_or(TYPECHECK[0]);
        let site = Site::of(directory, name).await?;
        let mut process = match script {
            Some(name) => site.script(name, &[]).await?,
            None => {
                // Without `--build`, a project that only refers to others would pass unread.
                let line = if has_references(directory).await? {
                    "tsc --build --force"
                } else {
                    "tsc --noEmit"
                };
                site.instead_of(
                    name,
                    format!("Run tsc in ./{directory}"),
                    line,
                    trees::build(&[]).await?,
                )
                .await?
            }
        };
        if is_forced {
            process.cache = CachePolicy::Never;
        }
        Ok(ToolRun::new(label_for(directory), process.run().await?))
    });
    output.runs = all(runs).await?;
    Ok(output)
}

async fn own_tool(tool: &'static Tool, batch: Batch) -> Result<Process> {
    let layout = layout().await?;
    let owner = owner_of(&layout, &batch.files[0]).map(|it| it.directory.clone());
    let package = match batch.package().await?.filter(|it| layout.contains_key(it)) {
        Some(package) if tool.is_installed_for(&package).await? => package,
        _ => owner.unwrap_or_default(),
    };
    batch
        .process_in(&Sandbox::of(&package, false).await?, tool.program)
        .await
}

/// A tool leaves out what is not code, and the packages that do not use it.
#[rule]
async fn skip_unused(question: SkipQuestion) -> Result<Vec<Option<bool>>> {
    let Some(tool) = ALL.iter().find(|it| it.name == question.names[0]) else {
        return Ok(Vec::new());
    };
    let mut is_used = BTreeMap::new();
    let mut opinions = Vec::new();
    for target in targets::get(&question.targets).await? {
        let is_read = target.sources.iter().any(|it| is_code(it));
        if is_read && !is_used.contains_key(&target.directory) {
            is_used.insert(
                target.directory.clone(),
                uses(&target.directory, tool, &question.goal).await?,
            );
        }
        opinions.push((!is_read || !is_used[&target.directory]).then_some(true));
    }
    Ok(opinions)
}

async fn uses(directory: &str, tool: &Tool, goal: &str) -> Result<bool> {
    if !tool.is_installed_for(directory).await?
        || goal == "lint" && in_charge(directory, &LINT).await?.is_some()
    {
        return Ok(false);
    }
    let root = package_at(directory).await?.root;
    let (own, root) = try_join!(Manifest::in_folder(directory), Manifest::in_folder(&root))?;
    let key = if tool.program == "eslint" {
        "eslintConfig"
    } else {
        tool.program
    };
    let is_configured = tool.is_configured_in(directory).await?
        || [own, root].iter().any(|it| !it.content[key].is_null());
    // prettier needs no configuration, but one for Biome says which of the two formats.
    Ok(is_configured || tool.program == "prettier" && !BIOME.is_configured_in(directory).await?)
}
