//! Linters, formatters, fixers and checkers, written by hand and declared with `ToolSpec`.

use tenon_sdk::hooks::*;
use tenon_sdk::prelude::*;
use tenon_sdk::python::{self, PythonTool};
use tenon_sdk::rules::Pure;
use tenon_sdk::tool::{Role, ToolSpec};

use crate::declarations::NOTE;
use crate::logged::Logged;
use crate::shell;

pub fn declare(backend: Backend) -> Backend {
    let info = |name| {
        let mut info = ToolInfo::new(name, "released");
        info.skip_fields.push("unchecked".into());
        info
    };
    let mut on_lists = ToolInfo::new("mend", "released");
    on_lists.files.push("*.list".into());
    backend
        .logged::<Lint, Pure>(&[NOTE], info("nag"), lint)
        .logged::<Fmt, Pure>(&[NOTE], info("tidy"), async |request| {
            replace(request, "  ", " ").await
        })
        .logged::<Fix, Pure>(&[], on_lists, async |request| {
            replace(request, "teh", "the").await
        })
        .logged::<Check, Pure>(&[NOTE], info("count"), check)
        .logged::<Skip, Pure>(&[NOTE], Rank { rank: 1 }, skip)
}

pub fn declare_python_tools(backend: Backend) -> Backend {
    let tool = |scope| PythonTool::new(scope, "tn-tool", "1.0");
    let linter = ToolSpec::linter(tool("todo"), "Finds what is left to do.")
        .program("tn-tool")
        .on_targets(&[python::SOURCE])
        .args(&["find"])
        .config_files(&[("todo.cfg", "")]);
    let formatter = ToolSpec::new(Role::Formatter, tool("trim"), "Trims lines.")
        .program("tn-trim")
        .on_files(&["*.trim"])
        .native();
    formatter.declare(linter.declare(backend))
}

async fn text(request: &ToolRequest, path: &str) -> Result<String> {
    Ok(trees::text_at(&request.tree, path)
        .await?
        .unwrap_or_default())
}

async fn lint(request: ToolRequest) -> Result<ToolOutput> {
    let mut output = ToolOutput::default();
    for path in &request.files {
        if text(&request, path).await?.contains("TODO") {
            output.findings.push(format!("{path} is unfinished"));
        }
    }
    Ok(output)
}

async fn replace(request: ToolRequest, old: &str, new: &str) -> Result<ToolOutput> {
    let mut entries = Vec::new();
    for path in &request.files {
        let rewritten = text(&request, path).await?.replace(old, new);
        entries.push(Entry::new_file(path, rewritten).await?);
    }
    let mut output = ToolOutput::default();
    output.files = Some(trees::build(&entries).await?);
    Ok(output)
}

async fn check(request: ToolRequest) -> Result<ToolOutput> {
    let process = shell(r#"echo "counted $#"; /bin/cat "$@" >all; exit 7"#)
        .args(request.files)
        .input(request.tree)
        .outputs(["all"]);
    let mut run = ToolRun::new("by hand".into(), process.run().await?);
    run.reports = Some(run.process.output.clone());
    let mut output = ToolOutput::default();
    output.runs.push(run);
    Ok(output)
}

/// A draft is skipped, and a note that says it is no draft never is.
async fn skip(question: SkipQuestion) -> Result<Vec<Option<bool>>> {
    let notes = targets::get(&question.targets).await?;
    notes.iter().map(|note| note.field("draft")).collect()
}
