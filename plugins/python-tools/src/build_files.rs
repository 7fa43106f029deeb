//! `update-build-files`.

use tenon_sdk::effects::Write;
use tenon_sdk::hooks::{BUILD_FILES, Rehearsal, Rehearse, ToolOutput, ToolRequest, select_files};
use tenon_sdk::prelude::*;
use tenon_sdk::targets::TypeInfo;

use crate::tools;

choices!(
    enum Formatter {
        Black = "black",
        Ruff = "ruff",
        Yapf = "yapf",
    }
);

options! {
    struct Update in "update-build-files" {
        /// Write nothing, and fail if there is something to change.
        check: bool = false,
        /// Format them.
        fmt: bool = true,
        /// With what.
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
    let (options, selected, types) =
        try_join!(Update::read(), files::selected(), targets::types())?;
    let paths = select_files(&[BUILD_FILES.into()], &selected).await?;
    if paths.is_empty() {
        return Error::new("no BUILD file is selected")
            .hint("`tenon update-build-files ::` selects them all")
            .warn()
            .await
            .map(|()| 0);
    }
    let before = files::snapshot(&paths).await?;
    let mut after = before.clone();
    if options.fix_safe_deprecations {
        let renamed = all(paths.iter().map(async |path| {
            let bytes = files::read(path).await?.unwrap_or_default();
            Entry::new_file(
                path,
                String::from_utf8(bytes).map_or_else(
                    |error| error.into_bytes(),
                    |text| with_current_names(&text, &types).into(),
                ),
            )
            .await
        }));
        after = trees::build(&renamed.await?).await?;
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
    let changed = trees::changed_paths(&before, &after).await?;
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

async fn format(formatter: Formatter, paths: Vec<String>, tree: Digest) -> Result<ToolOutput> {
    let tool = match formatter {
        Formatter::Black => tools::black(),
        Formatter::Ruff => tools::ruff_format(),
        Formatter::Yapf => tools::yapf(),
    };
    tool.on_targets(&[])
        .run(ToolRequest::new(Vec::new(), paths, tree))
        .await
}

#[rule]
async fn rehearse_update(rehearsal: Rehearsal) -> Result<()> {
    let options = Update::read().await?;
    let paths = select_files(&[BUILD_FILES.into()], &rehearsal.files).await?;
    if options.fmt && !paths.is_empty() {
        let tree = files::snapshot(&paths).await?;
        format(options.formatter, paths, tree).await?;
    }
    Ok(())
}

/// Renames the calls, and the keywords of those calls, that start a line.
fn with_current_names(text: &str, types: &[TypeInfo]) -> String {
    let mut current: Option<&TypeInfo> = None;
    let rename = |line: &str| {
        let code = line.trim_start();
        let (word, rest) = code.split_at(
            code.find(|c: char| !c.is_alphanumeric() && c != '_')
                .unwrap_or(code.len()),
        );
        let name = if rest.starts_with('(') && (code.len() == line.len() || current.is_none()) {
            current = types
                .iter()
                .find(|it| it.name == word || it.aliases.iter().any(|alias| alias == word));
            current.map(|it| &it.name)
        } else {
            let mut fields = current
                .into_iter()
                .flat_map(|it| &it.fields)
                .filter(|_| rest.starts_with('='));
            fields
                .find(|field| field.aliases.iter().any(|alias| alias == word))
                .map(|field| &field.name)
        };
        [
            &line[..line.len() - code.len()],
            name.map_or(word, String::as_str),
            rest,
        ]
        .concat()
    };
    text.split_inclusive('\n').map(rename).collect()
}
