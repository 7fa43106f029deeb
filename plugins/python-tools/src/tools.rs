//! The tools that do not follow imports.

use tenon_sdk::Boxed;
use tenon_sdk::prelude::*;
use tenon_sdk::python::{PythonTool, SOURCE};
use tenon_sdk::rules::call_named;
use tenon_sdk::tool::{Job, Role, Surroundings, ToolSpec};

pub const MODULES: &[&str] = &["*.py", "*.pyi"];

pub fn tool(role: Role, name: &'static str, help: &'static str) -> ToolSpec {
    ToolSpec::new(
        role,
        PythonTool::pinned(name, name, include_str!("../data/pins.txt")),
        help,
    )
    .on_targets(&[SOURCE])
}

pub fn add_trailing_comma() -> ToolSpec {
    tool(
        Role::Formatter,
        "add-trailing-comma",
        "Adds trailing commas.",
    )
    .preloaded(&["add_trailing_comma._main"])
    .args(&["--exit-zero-even-if-changed"])
}

pub fn autoflake() -> ToolSpec {
    tool(
        Role::Fixer,
        "autoflake",
        "Removes unused imports and variables.",
    )
    .preloaded(&["autoflake"])
    .args(&["--in-place"])
    .default_args(&["--remove-all-unused-imports"])
    .config_flag("--config")
    .surroundings(Surroundings::configured_per_file(&[
        "pyproject.toml",
        "setup.cfg",
    ]))
}

pub fn bandit() -> ToolSpec {
    tool(Role::Linter, "bandit", "Finds common security mistakes.")
        .preloaded(&["bandit.cli.main"])
        .args(&["--quiet"])
        .config_flag("--configfile")
        .surroundings(Surroundings::configured_at_root(&[
            ".bandit",
            "pyproject.toml",
        ]))
}

pub fn black() -> ToolSpec {
    tool(Role::Formatter, "black", "Formats Python code.")
        .preloaded(&["black"])
        .args(&["--workers=1"])
        .config_flag("--config")
        .surroundings(Surroundings::configured_per_file(&["pyproject.toml"]))
        .prepare_with(prepare_black)
}

/// Before 24.2, black stops at any `pyproject.toml`. Pants shows it only those with settings for it.
fn prepare_black(spec: &ToolSpec, mut job: Job) -> Boxed<'_, Process> {
    Box::pin(async move {
        let is_named = job.args.iter().any(|it| it.starts_with("--config"));
        if !is_named && !job.configs.is_empty() && files::is_pants_repository().await? {
            let mut candidates = job.configs.clone();
            candidates.sort_by_key(|path| std::cmp::Reverse(path.len()));
            for (index, path) in candidates.into_iter().enumerate() {
                if call_named("python.has_section", &(&path, "tool.black")).await? {
                    job.args
                        .extend((index > 0).then(|| format!("--config={path}")));
                    break;
                }
            }
        }
        Ok(spec.process(&job, &[], &[]).await?.args(job.paths()))
    })
}

pub fn docformatter() -> ToolSpec {
    // From 1.5 on, 3 means that it changed something.
    tool(Role::Formatter, "docformatter", "Formats docstrings.")
        .preloaded(&["docformatter"])
        .args(&["--in-place"])
        .passing_codes(&[3])
        .config_flag("--config")
        .surroundings(Surroundings::configured_at_root(&[
            "pyproject.toml",
            "setup.cfg",
            "tox.ini",
        ]))
}

pub fn isort() -> ToolSpec {
    tool(Role::Formatter, "isort", "Sorts imports.")
        .preloaded(&["isort.main"])
        .config_flag("--settings")
        .config_list()
        .surroundings(
            Surroundings::configured_per_file(&[
                ".isort.cfg",
                "pyproject.toml",
                "setup.cfg",
                "tox.ini",
                ".editorconfig",
            ])
            .looks_for(MODULES),
        )
}

pub fn pydocstyle() -> ToolSpec {
    tool(Role::Linter, "pydocstyle", "Checks docstrings.")
        .preloaded(&["pydocstyle.cli"])
        .config_flag("--config")
        .surroundings(Surroundings::configured_per_file(&[
            "setup.cfg",
            "tox.ini",
            ".pydocstyle",
            ".pydocstyle.ini",
            ".pydocstylerc",
            ".pydocstylerc.ini",
            "pyproject.toml",
        ]))
}

pub fn pyupgrade() -> ToolSpec {
    tool(
        Role::Fixer,
        "pyupgrade",
        "Rewrites code in the syntax of newer versions of Python.",
    )
    .preloaded(&["pyupgrade._main"])
    .args(&["--exit-zero-even-if-changed"])
    .until_stable()
}

fn ruff(role: Role) -> ToolSpec {
    tool(role, "ruff", "Lints, fixes and formats Python code.")
        .native()
        .env(&[("RUFF_NO_CACHE", "true")])
        .config_flag("--config")
        .surroundings(
            Surroundings::configured_per_file(&["ruff.toml", ".ruff.toml", "pyproject.toml"])
                .may_read(&["*.toml"])
                .looks_for(MODULES),
        )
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

/// ruff tells a file's package by the `__init__.py` files above it. A look at them here lets
/// `--changed-since` know that.
fn with_packages(spec: &ToolSpec, job: Job) -> Boxed<'_, Process> {
    Box::pin(async move {
        let folders = Vec::from_iter(job.files.iter().map(|path| files::parent(path)));
        files::named_above(&folders, &["__init__.py"]).await?;
        Ok(spec.process(&job, &[], &[]).await?.args(job.paths()))
    })
}

pub fn yapf() -> ToolSpec {
    tool(Role::Formatter, "yapf", "Formats Python code.")
        .preloaded(&["yapf"])
        .args(&["--in-place"])
        .config_flag("--style")
        .surroundings(Surroundings::configured_per_file(&[
            ".style.yapf",
            ".yapfignore",
            "pyproject.toml",
            "setup.cfg",
        ]))
}
