//! Finds the tools that a repository has configured, for `init`.

use tenon_sdk::hooks::{Init, InitialSetup};
use tenon_sdk::prelude::*;

/// In the order in which they should run: a backend, files of its own, and text in shared files.
const SIGNS: [(&str, &[&str], &[&str]); 9] = [
    (
        "lint.ruff.check",
        &["ruff.toml", ".ruff.toml"],
        &["[tool.ruff", "id: ruff"],
    ),
    (
        "lint.isort",
        &[".isort.cfg"],
        &["[tool.isort", "[isort]", "id: isort"],
    ),
    ("lint.black", &[], &["[tool.black", "id: black"]),
    (
        "lint.ruff.format",
        &[],
        &["[tool.ruff.format", "id: ruff-format"],
    ),
    ("lint.flake8", &[".flake8"], &["[flake8]", "id: flake8"]),
    ("lint.pylint", &[".pylintrc", "pylintrc"], &["[tool.pylint"]),
    ("lint.bandit", &[".bandit"], &["[tool.bandit", "id: bandit"]),
    (
        "typecheck.mypy",
        &["mypy.ini", ".mypy.ini"],
        &["[tool.mypy", "[mypy]", "id: mypy"],
    ),
    (
        "typecheck.pyright",
        &["pyrightconfig.json"],
        &["[tool.pyright"],
    ),
];

const SHARED_FILES: [&str; 4] = [
    "pyproject.toml",
    "setup.cfg",
    "tox.ini",
    ".pre-commit-config.yaml",
];

pub fn declare(backend: Backend) -> Backend {
    backend.implement::<Init, init_tools>(&[], ())
}

#[rule]
async fn init_tools(paths: Vec<String>) -> Result<InitialSetup> {
    let shared = all(SHARED_FILES.map(files::read_text))
        .await?
        .into_iter()
        .flatten()
        .collect::<String>();
    let is_used = |(_, own, texts): &&(&str, &[&str], &[&str])| {
        paths.iter().any(|path| own.contains(&path.as_str()))
            || texts.iter().any(|text| shared.contains(text))
    };
    let names: Vec<_> = SIGNS
        .iter()
        .filter(is_used)
        .map(|(name, ..)| *name)
        .collect();
    let mut setup = InitialSetup::default();
    setup.backends = names
        .iter()
        .map(|name| format!("pants.backend.python.{name}"))
        .collect();
    let short: Vec<_> = names
        .iter()
        .filter_map(|name| Some(name.split_once('.')?.1.replace('.', " ")))
        .collect();
    setup
        .notes
        .extend((!short.is_empty()).then(|| format!("Found {}.", short.join(", "))));
    Ok(setup)
}
