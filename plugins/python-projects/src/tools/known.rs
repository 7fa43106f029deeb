//! The tools that a project may use, and the signs that it does.

use tenon_sdk::tool::Role;

use crate::environment::Extent;

/// A file that configures a tool, and the section that it must have if other tools share it.
pub struct Sign {
    pub file: &'static str,
    pub section: Option<&'static str>,
}

const fn own(file: &'static str) -> Sign {
    Sign {
        file,
        section: None,
    }
}

const fn shared(file: &'static str, section: &'static str) -> Sign {
    Sign {
        file,
        section: Some(section),
    }
}

pub struct Known {
    pub name: &'static str,
    /// Also the name of its package.
    pub program: &'static str,
    pub role: Role,
    pub args: &'static [&'static str],
    pub extent: Extent,
    /// Modules that it imports at its start, for a warm worker to hold.
    pub preloaded: &'static [&'static str],
    pub signs: &'static [Sign],
    /// The ids of its hooks in `.pre-commit-config.yaml`.
    pub hooks: &'static [&'static str],
}

impl Known {
    pub fn rewrites(&self) -> bool {
        matches!(self.role, Role::Formatter | Role::Fixer)
    }

    pub fn reads(&self, path: &str) -> bool {
        let ends_with = |ending| path.ends_with(ending);
        match self.program {
            "ruff" => ends_with(".py") || ends_with(".pyi") || ends_with(".ipynb"),
            "flake8" | "pylint" => ends_with(".py"),
            _ => ends_with(".py") || ends_with(".pyi"),
        }
    }
}

const RUFF: Known = Known {
    name: "ruff-check",
    program: "ruff",
    role: Role::Linter,
    // A project's `fix = true` would mend the sandbox's copy, and pass.
    args: &["check", "--force-exclude", "--no-cache", "--no-fix"],
    extent: Extent::Tool,
    preloaded: &[],
    signs: &[
        own("ruff.toml"),
        own(".ruff.toml"),
        shared("pyproject.toml", "tool.ruff"),
    ],
    hooks: &["ruff", "ruff-check"],
};

pub const RUFF_FORMAT: &str = "ruff-format";

/// Formatters run in this order.
pub static KNOWN: [Known; 9] = [
    RUFF,
    Known {
        role: Role::Fixer,
        args: &[
            "check",
            "--force-exclude",
            "--no-cache",
            "--fix",
            "--exit-zero",
        ],
        ..RUFF
    },
    Known {
        name: "isort",
        program: "isort",
        role: Role::Formatter,
        args: &["--filter-files"],
        extent: Extent::Packages,
        preloaded: &["isort.main"],
        signs: &[
            own(".isort.cfg"),
            shared("pyproject.toml", "tool.isort"),
            shared("setup.cfg", "isort"),
            shared("tox.ini", "isort"),
        ],
        hooks: &["isort"],
    },
    Known {
        name: "black",
        program: "black",
        role: Role::Formatter,
        args: &["--workers=1"],
        extent: Extent::Packages,
        preloaded: &["black"],
        signs: &[shared("pyproject.toml", "tool.black")],
        hooks: &["black", "black-jupyter"],
    },
    Known {
        name: RUFF_FORMAT,
        role: Role::Formatter,
        args: &["format", "--force-exclude", "--no-cache"],
        signs: &[
            shared("ruff.toml", "format"),
            shared(".ruff.toml", "format"),
            shared("pyproject.toml", "tool.ruff.format"),
        ],
        hooks: &["ruff-format"],
        ..RUFF
    },
    Known {
        name: "flake8",
        program: "flake8",
        role: Role::Linter,
        args: &["--jobs=1"],
        extent: Extent::Packages,
        preloaded: &["flake8.main.cli", "pycodestyle", "pyflakes.checker"],
        signs: &[
            own(".flake8"),
            shared("setup.cfg", "flake8"),
            shared("tox.ini", "flake8"),
        ],
        hooks: &["flake8"],
    },
    Known {
        name: "pylint",
        program: "pylint",
        role: Role::Linter,
        args: &["--jobs=1", "--persistent=n"],
        extent: Extent::Sandbox,
        preloaded: &["pylint.lint"],
        signs: &[
            own(".pylintrc"),
            own("pylintrc"),
            shared("pyproject.toml", "tool.pylint"),
        ],
        hooks: &["pylint"],
    },
    Known {
        name: "mypy",
        program: "mypy",
        role: Role::Checker,
        args: &[],
        extent: Extent::Sandbox,
        preloaded: &[],
        signs: &[
            own("mypy.ini"),
            own(".mypy.ini"),
            shared("pyproject.toml", "tool.mypy"),
            shared("setup.cfg", "mypy"),
        ],
        hooks: &["mypy"],
    },
    Known {
        name: "pyright",
        program: "pyright",
        role: Role::Checker,
        args: &[],
        extent: Extent::Sandbox,
        preloaded: &[],
        signs: &[
            own("pyrightconfig.json"),
            shared("pyproject.toml", "tool.pyright"),
        ],
        hooks: &["pyright"],
    },
];
