//! Runs tests with pytest.

use std::collections::BTreeSet;

use tenon_sdk::hooks::{Test, TestRequest, TestResult, TestRunner};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{Packages, SOURCE_ROOTS_VARIABLE};

use crate::closure::closure;
use crate::runtime::{Subprocess, interpreter, tool_packages, virtualenv};

const PINNED: &str = include_str!("../data/pins/pytest.txt");
const REPORTS: &str = ".reports";
const NO_TESTS_COLLECTED: i32 = 5;

/// Each file that pytest reads, with the text that shows that it is meant for pytest.
const CONFIG_FILES: [(&str, &str); 6] = [
    ("pytest.ini", ""),
    (".pytest.ini", ""),
    ("pytest.toml", ""),
    ("pyproject.toml", "[tool.pytest"),
    ("tox.ini", "[pytest]"),
    ("setup.cfg", "[tool:pytest]"),
];

options! {
    /// The test runner for Python.
    struct Pytest in "pytest" {
        /// Arguments for pytest, before those that follow `--`.
        args: Words,
        /// The path of a configuration file, if pytest would not find it by itself.
        config: Option<String>,
        /// Give pytest its configuration files from the build root and from the test's directory.
        config_discovery: bool = true,
        /// The format of the JUnit reports.
        junit_family: String = "xunit2",
        /// Let a file in which pytest finds no test pass.
        allow_empty_test_collection: bool = false,
        /// Take pytest and its plugins from the lockfile of this resolve.
        install_from_resolve: Option<String>,
        /// With `install_from_resolve`, what to install: requirements, or addresses that start
        /// with `//`. By default it is the whole lockfile.
        requirements: Vec<String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(Pytest::scope())
        .rule::<pytest_configs>()
        .implement::<Test, run_pytest>(&["python_test"], TestRunner::new("pytest"))
}

#[rule]
async fn pytest_configs(directory: String) -> Result<Vec<String>> {
    let mut found = Vec::new();
    for (name, marker) in CONFIG_FILES {
        let path = files::join(&directory, name);
        found.extend(
            files::read(&path)
                .await?
                .filter(|bytes| String::from_utf8_lossy(bytes).contains(marker))
                .map(|_| path),
        );
    }
    Ok(found)
}

async fn config_files(options: &Pytest, tests: &[Target]) -> Result<Digest> {
    if let Some(path) = &options.config {
        return files::snapshot(&Vec::from_iter(files::normalize(path)))
            .await
            .map_err(|error| error.at_option("pytest.config"));
    }
    let own = tests.iter().flat_map(|test| {
        test.sources.iter().map(|path| files::parent(path)).chain([test.directory.as_str()])
    });
    let directories: BTreeSet<_> = own.chain([""]).filter(|_| options.config_discovery).collect();
    files::snapshot(
        &all(directories.into_iter().map(|directory| pytest_configs(directory.into())))
            .await?
            .concat(),
    )
    .await
}

#[rule]
async fn run_pytest(request: TestRequest) -> Result<TestResult> {
    let (options, tests, closure) = try_join!(
        Pytest::read(),
        targets::get(&request.targets),
        closure(request.targets.clone())
    )?;
    let pytest = match &options.install_from_resolve {
        Some(resolve) => tool_packages("pytest", resolve, &options.requirements).await?,
        None => Packages::Pinned(PINNED.into()),
    };
    // The versions that the code is locked to win over those that pytest would bring.
    let packages = vec![closure.packages.clone(), pytest];
    let environment =
        async { virtualenv(interpreter(closure.constraints.clone()).await?, packages).await };
    let (environment, configs, variables) =
        try_join!(environment, config_files(&options, &tests), Subprocess::variables())?;

    let paths =
        tests.iter().map(|test| Ok(format!("./{}", test.source()?))).collect::<Result<Vec<_>>>()?;
    let mut process = environment
        .process(
            format!("Run pytest for {}", request.targets.join(", ")),
            "pytest",
            [closure.sources.clone(), configs],
        )
        .await?
        .args(options.config.iter().flat_map(|path| ["-c", path]))
        .args([
            format!("--junit-xml={REPORTS}/{}.xml", tests[0].file_name()),
            "-o".into(),
            format!("junit_family={}", options.junit_family),
        ])
        .args(options.args.iter().chain(&request.args))
        .args(paths)
        .env(SOURCE_ROOTS_VARIABLE, closure.search_path(SANDBOX))
        .env("PYTHONDONTWRITEBYTECODE", "1");
    process.env.extend(variables);
    // A test passes or fails alike with and without colours, so both share one result.
    process.unkeyed_env.extend(request.colors.then(|| ("PY_COLORS".into(), "1".into())));

    let mut result = request.run(process, Some(REPORTS)).await?;
    if options.allow_empty_test_collection && result.process.exit_code == NO_TESTS_COLLECTED {
        result.process.exit_code = 0;
    }
    Ok(result)
}
