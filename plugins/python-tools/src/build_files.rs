//! `update-build-files`.

use tenon_sdk::effects::Write;
use tenon_sdk::hooks::{Rehearsal, Rehearse, ToolOutput, ToolRequest, select_build_files};
use tenon_sdk::prelude::*;

use crate::renames::Renames;
use crate::tools;

choices!(
    enum Formatter {
        Black = "black",
        Ruff = "ruff",
        Yapf = "yapf",
        Buildifier = "buildifier",
    }
);

options! {
    struct Update in "update-build-files" {
        /// Write nothing, and fail if there is something to change.
        check: bool = false,
        /// Format them.
        fmt: bool = true,
        /// With what. Tenon does not have `buildifier`.
        formatter: Formatter = "black",
        /// Replace the older names of target types and fields.
        fix_safe_deprecations: bool = true,
    }
}

pub fn backend() -> Backend {
    let help = "Replace outdated names in the selected BUILD files, and format them.";
    let backend = Backend::new(
        "tenon.python_tools",
        "The goal `update-build-files`, and finding tools for `init`.",
    )
    .always_on();
    [tools::black(), tools::ruff_format(), tools::yapf()]
        .iter()
        .fold(backend, |backend, tool| tool.declare_options(backend))
        .options(Update::scope())
        .implement::<Rehearse, rehearse_update>(&[], ())
        .goal::<update_build_files>(Goal::new("update-build-files", help))
}

#[rule(effect)]
async fn update_build_files() -> Result<i32> {
    let (options, selected) = try_join!(Update::read(), files::selected())?;
    let paths = select_build_files(&selected).await?;
    if paths.is_empty() {
        return Error::new("no BUILD file is selected")
            .hint("`tenon update-build-files ::` selects them all")
            .warn()
            .await
            .map(|()| 0);
    }
    let before = files::snapshot(&paths).await?;
    let tidied = rewrite(&before, with_plain_line_ends).await?;
    let mut after = tidied.clone();
    if options.fix_safe_deprecations {
        let renames = Renames::read().await?;
        after = rewrite(&after, |text| renames.apply(text)).await?;
    }
    if options.fmt {
        let output = format(options.formatter, paths, after.clone()).await?;
        if let Some(failed) = output.runs.iter().find(|run| run.process.exit_code != 0) {
            return Err(Error::new(format!(
                "cannot format the BUILD files:\n{}",
                failed.process.console().await?
            )));
        }
        after = output.files.unwrap_or(after);
    }
    // As in Pants, the ends of its lines are no reason to change a file.
    let changed = trees::changed_paths(&tidied, &after).await?;
    let mut updated = trees::leaves(&after).await?;
    updated.retain(|it| changed.contains(&it.path));
    let after = trees::build(&updated).await?;
    let left_alone = if options.check {
        Vec::new()
    } else {
        Write::new(after).as_edit_of(before).apply().await?
    };
    for path in changed.iter().filter(|path| !left_alone.contains(path)) {
        effects::print(format!(
            "{} {path}\n",
            if options.check {
                "Would update"
            } else {
                "Updated"
            }
        ));
    }
    match left_alone.first() {
        Some(path) => Err(Error::environment(format!(
            "`{path}` changed meanwhile, and was left alone"
        ))),
        None => Ok(i32::from(options.check && !changed.is_empty())),
    }
}

/// A tree in which each of the files is edited, unless it is not UTF-8.
async fn rewrite(tree: &Digest, edit: impl Fn(&str) -> String) -> Result<Digest> {
    let rewritten = trees::leaves(tree).await?.into_iter().map(async |entry| {
        let Some(blob) = entry.digest() else {
            return Ok(entry);
        };
        match String::from_utf8(trees::read(blob).await?) {
            Ok(text) => Entry::new_file(entry.path, edit(&text)).await,
            Err(_) => Ok(entry),
        }
    });
    trees::build(&all(rewritten).await?).await
}

fn with_plain_line_ends(text: &str) -> String {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    Vec::from_iter(text.lines()).join("\n") + "\n"
}

async fn format(formatter: Formatter, paths: Vec<String>, tree: Digest) -> Result<ToolOutput> {
    let tool = match formatter {
        Formatter::Black => tools::black(),
        Formatter::Ruff => tools::ruff_format(),
        Formatter::Yapf => tools::yapf(),
        Formatter::Buildifier => {
            return Err(Error::new("Tenon cannot format with `buildifier`")
                .at_option("update-build-files.formatter")
                .hint("choose another formatter, or pass `--no-fmt`"));
        }
    };
    tool.on_targets(&[])
        .run(ToolRequest::new(Vec::new(), paths, tree))
        .await
}

#[rule]
async fn rehearse_update(rehearsal: Rehearsal) -> Result<()> {
    let options = Update::read().await?;
    let paths = select_build_files(&rehearsal.files).await?;
    if options.fmt && !paths.is_empty() {
        let tree = files::snapshot(&paths).await?;
        format(options.formatter, paths, tree).await?;
    }
    Ok(())
}
