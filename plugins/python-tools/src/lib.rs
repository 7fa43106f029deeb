//! Linters, formatters and type checkers for Python.

mod analyzers;
mod build_files;
mod init;
mod renames;
mod tools;

use tenon_sdk::hooks::BUILD_FILES;
use tenon_sdk::prelude::*;
use tenon_sdk::tool::{Role, ToolSpec};

export_plugin!(plugin);

fn plugin() -> Plugin {
    let for_code = |name: &str, tool: ToolSpec| {
        let experimental = format!("pants.backend.experimental.python.{name}");
        tool.backend(&format!("pants.backend.python.{name}"))
            .aliases(&[&experimental])
            .requires("pants.backend.python")
    };
    let for_build_files = |name: &str, tool: ToolSpec| {
        tool.on_targets(&[])
            .on_files(&[BUILD_FILES])
            .backend(&format!("pants.backend.build_files.fmt.{name}"))
    };
    let ruff_fix = tools::ruff_check()
        .role(Role::Fixer)
        .args(&["check", "--fix", "--force-exclude"])
        .passing_codes(&[1]);
    let backends = [
        for_code("lint.add_trailing_comma", tools::add_trailing_comma()),
        for_code("lint.autoflake", tools::autoflake()),
        for_code("lint.bandit", tools::bandit()),
        for_code("lint.black", tools::black()),
        for_code("lint.docformatter", tools::docformatter()),
        for_code("lint.flake8", analyzers::flake8()).options(analyzers::plugin_options("flake8")),
        for_code("lint.isort", tools::isort()),
        for_code("lint.pydocstyle", tools::pydocstyle()),
        for_code("lint.pylint", analyzers::pylint()).options(analyzers::plugin_options("pylint")),
        for_code("lint.pyupgrade", tools::pyupgrade()),
        ruff_fix
            .declare(for_code("lint.ruff.check", tools::ruff_check()))
            .aliases(&[
                "pants.backend.experimental.python.lint.ruff",
                "pants.backend.python.lint.ruff",
            ]),
        for_code("lint.ruff.format", tools::ruff_format()),
        for_code("lint.yapf", tools::yapf()),
        for_code("typecheck.mypy", analyzers::mypy())
            .options(analyzers::plugin_options("mypy"))
            .options(analyzers::Mypy::scope()),
        for_code("typecheck.pyright", analyzers::pyright()),
        for_code("typecheck.pyrefly", analyzers::pyrefly()),
        for_code("typecheck.ty", analyzers::ty()),
        for_build_files("black", tools::black()),
        for_build_files("ruff", tools::ruff_format()),
        for_build_files("yapf", tools::yapf()),
        build_files::backend().with(init::declare),
    ];
    let plugin = Plugin::new(
        "python-tools",
        env!("CARGO_PKG_VERSION"),
        env!("CARGO_PKG_DESCRIPTION"),
    )
    .needs(&[
        "process",
        "network",
        "write",
        "env:*",
        "path:/",
        "unconfined",
    ]);
    backends.into_iter().fold(plugin, Plugin::backend)
}
