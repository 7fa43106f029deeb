//! The tools that need only the files that they are given.

use tenon_sdk::Boxed;
use tenon_sdk::prelude::*;
use tenon_sdk::python::{PythonTool, SOURCE};
use tenon_sdk::tool::{Job, Role, ToolSpec};

pub fn tool(role: Role, name: &'static str, help: &'static str) -> ToolSpec {
    ToolSpec::new(
        role,
        PythonTool::pinned(name, name, include_str!("../data/pins.txt")),
        help,
    )
    .on_targets(&[SOURCE])
}

pub fn autoflake() -> ToolSpec {
    tool(
        Role::Fixer,
        "autoflake",
        "Removes unused imports and variables.",
    )
    .args(&["--in-place"])
    .default_args(&["--remove-all-unused-imports"])
}

pub fn bandit() -> ToolSpec {
    tool(Role::Linter, "bandit", "Finds common security mistakes.")
        .args(&["--quiet"])
        .config_flag("--configfile")
}

pub fn black() -> ToolSpec {
    tool(Role::Formatter, "black", "Formats Python code.")
        .args(&["--workers=1"])
        .config_flag("--config")
        .config_files(&[("pyproject.toml", "[tool.black]")])
}

pub fn docformatter() -> ToolSpec {
    // From 1.5 on, 3 means that it changed something.
    tool(Role::Formatter, "docformatter", "Formats docstrings.")
        .args(&["--in-place"])
        .passing_codes(&[3])
        .config_flag("--config")
}

pub fn isort() -> ToolSpec {
    tool(Role::Formatter, "isort", "Sorts imports.")
        .config_flag("--settings")
        .config_list()
        .config_files(&[
            (".isort.cfg", ""),
            ("pyproject.toml", "[tool.isort]"),
            ("setup.cfg", "[isort]"),
            ("tox.ini", "[isort]"),
            (".editorconfig", "[*.py]"),
        ])
}

pub fn pyupgrade() -> ToolSpec {
    tool(
        Role::Fixer,
        "pyupgrade",
        "Rewrites code in the syntax of newer versions of Python.",
    )
    .args(&["--exit-zero-even-if-changed"])
    .until_stable()
}

fn ruff(role: Role) -> ToolSpec {
    tool(role, "ruff", "Lints, fixes and formats Python code.")
        .native()
        .env(&[("RUFF_NO_CACHE", "true")])
        .config_flag("--config")
        .config_files(&[
            ("ruff.toml", ""),
            (".ruff.toml", ""),
            ("pyproject.toml", "[tool.ruff"),
        ])
        .prepare_with(with_packages)
}

pub fn ruff_check() -> ToolSpec {
    ruff(Role::Linter)
        .named("ruff-check")
        .args(&["check", "--force-exclude"])
}

pub fn ruff_format() -> ToolSpec {
    ruff(Role::Formatter)
        .named("ruff-format")
        .args(&["format", "--force-exclude"])
}

/// ruff tells a file's package by the `__init__.py` files above it, which may be in other batches.
fn with_packages(spec: &ToolSpec, mut job: Job) -> Boxed<'_, Process> {
    Box::pin(async move {
        let (inits, empty) = try_join!(
            files::discover(
                job.files.iter().map(|path| files::parent(path)),
                &[("__init__.py", "")]
            ),
            trees::put("")
        )?;
        let missing = inits
            .into_iter()
            .filter(|path| !job.files.contains(path))
            .map(|path| Entry::file(path, empty.clone()));
        job.input = trees::build(
            &missing
                .chain([Entry::tree("", job.input.clone())])
                .collect::<Vec<_>>(),
        )
        .await?;
        Ok(spec.process(&job, &[], &[]).await?.args(job.paths()))
    })
}

pub fn yapf() -> ToolSpec {
    tool(Role::Formatter, "yapf", "Formats Python code.")
        .args(&["--in-place"])
        .config_flag("--style")
        .config_files(&[
            (".style.yapf", ""),
            (".yapfignore", ""),
            ("pyproject.toml", "[tool.yapf"),
            ("setup.cfg", "[yapf]"),
        ])
}
