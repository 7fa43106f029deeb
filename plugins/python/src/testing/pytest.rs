//! Runs tests with pytest.

use serde::{Deserialize, Serialize};
use tenon_sdk::hooks::{TestPlan, TestRequest, TestRunner};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{Packages, PytestSetup, PythonTool, SOURCE_ROOTS_VARIABLE, TestSetup};

use super::coverage;
use crate::closure::closure_and_distributions;
use crate::infer::test_entry_points::metadata_for;
use crate::packaging::Needs;
use crate::runtime::sections::{self, ConfigFile};
use crate::runtime::{PINS, subprocess_environment};

pub const PYTEST: PythonTool = PythonTool::pinned("pytest", "pytest", PINS);

const REPORTS: &str = ".reports";
const EXTRA_OUTPUT: &str = "extra-output";
const OWN_PLUGIN: &str = ".pytest-plugins/tenon_pytest.py";
const ENTRY_POINTS: &str = ".entry-points";
const NO_TESTS_COLLECTED: i32 = 5;

const CONFIG_FILES: [ConfigFile; 7] = [
    ConfigFile::own("pytest.toml"),
    ConfigFile::own(".pytest.toml"),
    ConfigFile::own("pytest.ini"),
    ConfigFile::own(".pytest.ini"),
    ConfigFile::shared("pyproject.toml", "tool.pytest"),
    ConfigFile::shared("tox.ini", "pytest"),
    ConfigFile::shared("setup.cfg", "tool:pytest"),
];

options! {
    /// The test runner for Python.
    struct Pytest in "pytest" {
        /// Do not run it.
        skip: bool = false,
        /// Arguments for pytest, before those that follow `--`.
        args: Words,
        /// The path of a configuration file, if pytest would not find it by itself.
        config: Option<String>,
        /// Give pytest the configuration files that are beside and above the test.
        config_discovery: bool = true,
        /// The format of the JUnit reports.
        junit_family: String = "xunit2",
        /// Let a file in which pytest finds no test pass.
        allow_empty_test_collection: bool = false,
        /// A variable to set to a small number that no other running test has.
        execution_slot_var: Option<String>,
        /// Spread the tests of each file over several processes, with pytest-xdist.
        xdist_enabled: bool = false,
        /// Modules of heavy libraries to import before pytest starts, which a warm worker does only
        /// once. One that a test does not depend on is passed over.
        preload: Vec<String>,
    }
}

pub fn runner() -> TestRunner {
    let mut runner = TestRunner::new("pytest");
    runner.batch_by = ["resolve", "interpreter_constraints", "xdist_concurrency"]
        .map(String::from)
        .into();
    runner.config_names = CONFIG_FILES.map(|it| it.name.into()).into();
    runner.shards_tests = true;
    runner.selects_tests = true;
    runner.stop_args = ["-x", "--exitfirst"].map(String::from).into();
    runner.debug_args = ["--pdb", "--trace"].map(String::from).into();
    runner
}

pub fn declare(backend: Backend) -> Backend {
    PYTEST
        .declare(backend.options(crate::runtime::with_fixed_program(Pytest::scope(), "test")))
        .rule::<pytest_config>()
        .rule::<pytest_files_above>()
        .hook::<PytestSetup>("Prepares the run of a file of tests.")
        .test_runner(&["python_test"], runner(), plan)
}

#[derive(Serialize, Deserialize)]
struct Config {
    files: Digest,
    /// The file to pass with `-c`.
    named: Option<String>,
}

/// The files in and above a directory that configure pytest, the nearest first.
#[rule]
async fn pytest_files_above(directory: String) -> Result<Vec<String>> {
    sections::find(&directory, &CONFIG_FILES).await
}

#[rule]
async fn pytest_config(directory: String) -> Result<Config> {
    let (named, discovers) = try_join!(Pytest::config(), Pytest::config_discovery())?;
    let (named, paths) = match named {
        Some(path) => files::named_by_option(&path, "pytest.config")
            .await
            .map(|path| (Some(path.clone()), vec![path]))?,
        None if discovers => (None, pytest_files_above(directory).await?),
        None => (None, Vec::new()),
    };
    Ok(Config {
        files: files::snapshot(&paths).await?,
        named,
    })
}

/// The arguments for pytest-xdist. By default there is a worker for each test, up to the cores.
async fn workers(tests: &[Target]) -> Result<Vec<String>> {
    if let Some(count) = tests[0].field::<u32>("xdist_concurrency")? {
        return Ok(Vec::from_iter((count > 0).then(|| format!("-n{count}"))));
    }
    let texts = all(tests
        .iter()
        .flat_map(|test| &test.sources)
        .map(|path| files::read(path)))
    .await?;
    let count: usize = texts
        .into_iter()
        .flatten()
        .map(|bytes| String::from_utf8_lossy(&bytes).matches("def test").count())
        .sum();
    Ok(vec![
        "-nauto".into(),
        format!("--maxprocesses={}", count.max(1)),
    ])
}

/// The code's versions win over Tenon's default pytest, and lose to one that the user has chosen.
pub fn by_precedence(code: Packages, pytest: Packages) -> Vec<Packages> {
    match pytest {
        Packages::Locked { .. } => vec![pytest, code],
        _ => vec![code, pytest],
    }
}

async fn setups(tests: &[Target]) -> Result<Vec<TestSetup>> {
    let hooks = implementations::<PytestSetup>().await?;
    let calls = tests.iter().flat_map(|test| {
        let own = hooks.iter().filter(|it| it.applies(test));
        own.map(|it| it.call(&test.address))
    });
    all(calls).await
}

async fn plan(request: &TestRequest) -> Result<TestPlan> {
    let (options, tests, (closure, _), variables) = try_join!(
        Pytest::read(),
        targets::get(&request.targets),
        closure_and_distributions(request.targets.clone()),
        subprocess_environment()
    )?;
    let paths = tests
        .iter()
        .map(Target::source)
        .collect::<Result<Vec<_>>>()?;
    let configs = all(paths
        .iter()
        .map(|path| pytest_config(files::parent(path).into())))
    .await?;

    let mut args: Vec<_> = configs[0]
        .named
        .iter()
        .flat_map(|path| ["-c".into(), path.clone()])
        .collect();
    let report = if tests.len() == 1 {
        tests[0].file_name()
    } else {
        format!(
            "batch-of-{}+{}-files",
            tests[0].file_name(),
            tests.len() - 1
        )
    };
    args.extend([
        format!("--junit-xml={REPORTS}/{report}.xml"),
        "-o".into(),
        format!("junit_family={}", options.junit_family),
    ]);
    let mut inputs = vec![Entry::tree(EXTRA_OUTPUT, trees::build(&[]).await?)];
    inputs.extend(
        configs
            .iter()
            .map(|config| Entry::tree("", config.files.clone())),
    );
    let mut search_path = closure.search_path(SANDBOX);
    for setup in setups(&tests).await? {
        inputs.extend(setup.files.map(|tree| Entry::tree("", tree)));
        for folder in &setup.sys_path {
            search_path += &format!(":{}", files::join(SANDBOX, folder));
        }
    }
    let metadata = metadata_for(&tests, ENTRY_POINTS).await?;
    if !metadata.is_empty() {
        inputs.extend(metadata);
        search_path += &format!(":{SANDBOX}/{ENTRY_POINTS}");
    }
    if options.xdist_enabled && !request.debug {
        args.extend(workers(&tests).await?);
    }
    if request.coverage {
        let (more, config) = coverage::arguments(&closure.source_roots).await?;
        args.extend(more);
        inputs.push(Entry::tree("", config));
    }
    if request.coverage || request.shard.is_some() {
        inputs.push(Entry::new_file(OWN_PLUGIN, include_str!("../scripts/tenon_pytest.py")).await?);
        search_path += &format!(":{SANDBOX}/{}", files::parent(OWN_PLUGIN));
        args.extend(["-p".into(), "tenon_pytest".into()]);
        args.extend(
            request
                .shard
                .map(|[index, count]| format!("--tenon-shard={index}/{count}")),
        );
    }
    args.extend(options.args.iter().chain(&request.args).cloned());

    let pytest = PYTEST.packages().await?.packages;
    // This runs processes, so it comes after all that a rehearsal must see read.
    let needs = Needs::of(request.targets.clone()).await?;
    inputs.push(Entry::tree("", needs.closure.sources.clone()));
    let environment = needs
        .virtualenv(by_precedence(closure.packages.clone(), pytest))
        .await?;
    let more = if tests.len() > 1 {
        format!(" and {} more", tests.len() - 1)
    } else {
        String::new()
    };
    let wanted = paths.iter().flat_map(|path| request.wanted_of(path));
    let process = environment
        .process(
            format!("Run pytest for {}{more}", tests[0].address),
            "pytest",
            [trees::build(&inputs).await?],
        )
        .await?;
    let mut process = environment
        .warmed(process, &["pytest"], &options.preload)
        .args(request.colors.then_some("--color=yes"))
        .args(args)
        .args(wanted.map(|spec| format!("./{spec}")))
        .env(SOURCE_ROOTS_VARIABLE, search_path)
        .env("PYTHONDONTWRITEBYTECODE", "1");
    process.env.extend(variables);
    process.env.extend(request.coverage.then(|| {
        (
            "COVERAGE_FILE".into(),
            format!("{SANDBOX}/{}/data", coverage::FOLDER),
        )
    }));

    process.slot_variable = options.execution_slot_var;
    process.passing_codes.extend(
        options
            .allow_empty_test_collection
            .then_some(NO_TESTS_COLLECTED),
    );

    if request.streams {
        process
            .unkeyed_env
            .insert("PYTHONUNBUFFERED".into(), "1".into());
    }

    let mut plan = TestPlan::new(process);
    let narrows = request
        .args
        .iter()
        .any(|it| it.starts_with("-k") || it.starts_with("-m"));
    if narrows && !options.allow_empty_test_collection {
        plan.empty_exit_code = Some(NO_TESTS_COLLECTED);
    }
    (plan.reports, plan.extra_output, plan.coverage) = (
        Some(REPORTS),
        Some(EXTRA_OUTPUT),
        request.coverage.then_some(coverage::FOLDER),
    );
    Ok(plan)
}
