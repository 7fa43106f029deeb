//! Runs a project's tests with its own pytest, which also says which files they are.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::json;
use tenon_sdk::hooks::{FindTests, Test, TestPlan, TestRequest, TestRunner, TestSearch};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::rules::call_named;

use crate::environment::{Extent, Tool, environment_of};
use crate::layout::layout;
use crate::target_types::{BACKEND, FILE};

const OWN: &str = ".tenon";
const REPORTS: &str = ".tenon/reports";
const NO_TESTS_COLLECTED: i32 = 5;

fn runner() -> TestRunner {
    let mut runner = TestRunner::new("project-pytest");
    runner.selects_tests = true;
    runner.stop_args = ["-x", "--exitfirst"].map(String::from).into();
    runner.debug_args = ["--pdb", "--trace"].map(String::from).into();
    runner
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<working_folder>()
        .rule::<collect>()
        .implement::<FindTests, find_tests>(&[FILE], runner())
        .test_runner(&[FILE], runner(), plan)
}

/// Where pytest starts: in the nearest project that configures it, or else in the project itself.
#[rule]
async fn working_folder(directory: String) -> Result<String> {
    for project in layout().await?.around(&directory) {
        let found: Vec<String> =
            call_named("python.pytest_files_above", &project.directory).await?;
        if found
            .iter()
            .any(|path| files::parent(path) == project.directory)
        {
            return Ok(project.directory.clone());
        }
    }
    Ok(directory)
}

/// pytest in a project's environment. It runs the `wanted` specs, or with none lists the files.
async fn pytest(description: String, directory: &str, wanted: &[String]) -> Result<Process> {
    let tool = Tool {
        project: "pytest".into(),
        fallback: "pytest".into(),
    };
    let (environment, cwd, layout) = try_join!(
        environment_of(directory.into(), Some(tool), Extent::Sandbox),
        working_folder(directory.into()),
        layout()
    )?;
    let others = if wanted.is_empty() {
        layout.inside(directory)
    } else {
        Vec::new()
    };
    let order = json!({"wanted": wanted, "other_projects": others}).to_string();
    let order = trees::of_texts(&[(&format!("{OWN}/order.json"), &order)]).await?;
    let mut process = environment
        .process(description, "pytest", &cwd, vec![order])
        .await?;
    process.variables_folder = Some("TENON_VARIABLES".into());
    let ahead: Vec<String> = tenon_sdk::options::get("pytest", "preload").await?;
    let process = environment.virtualenv.warmed(process, &["pytest"], &ahead);
    Ok(process.args(["-p", "tenon_project"]))
}

/// A path of the repository, as an argument for a process.
fn argument(process: &Process, path: &str) -> String {
    match files::relative(path, &process.cwd) {
        Some("") => ".".into(),
        Some(inside) => format!("./{inside}"),
        None => format!("{SANDBOX}/{path}"),
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Collected {
    files: BTreeSet<String>,
    /// Whether they pass only if they all run in one process.
    must_share: bool,
}

/// The files that pytest would take tests from, given these folders or, with none, no path at all.
#[rule]
async fn collect(
    directory: String,
    mut folders: Vec<String>,
    args: Vec<String>,
) -> Result<Collected> {
    let mut process = pytest(format!("Find the tests of ./{directory}"), &directory, &[]).await?;
    if folders.is_empty() && process.cwd != directory {
        folders.push(directory);
    }
    let folders = Vec::from_iter(folders.iter().map(|it| argument(&process, it)));
    process.passing_codes = vec![NO_TESTS_COLLECTED];
    process.ignores_sizes = true;
    let process = process
        .args(args)
        .args(["--collect-only", "--quiet"])
        .args(folders);
    let printed = trees::read_text(&process.succeed().await?.stdout).await?;
    let mut lines = printed
        .lines()
        .filter_map(|line| line.split_once("tenon-found:"));
    match lines.next_back() {
        Some((_, found)) => serde_json::from_str(found).map_err(Error::bug),
        None => Err(Error::new(format!(
            "pytest did not collect any file:\n{printed}"
        ))),
    }
}

#[rule]
async fn find_tests(search: TestSearch) -> Result<Vec<Vec<Address>>> {
    let (candidates, layout) = try_join!(targets::get(&search.targets), layout())?;
    let mut by_project = BTreeMap::<_, BTreeMap<_, _>>::new();
    for target in &candidates {
        let path = target.source()?;
        let own = by_project
            .entry(&layout.owner_of(path).directory)
            .or_default();
        own.entry(path).or_insert(&target.address);
    }
    let specs = search.specs.iter().filter(|spec| !spec.starts_with('-'));
    let specs = Vec::from_iter(specs.map(|spec| spec.trim_start_matches('/')));
    let searches = by_project
        .iter()
        .map(|(directory, own)| in_project(directory, own, &specs, &search.args));
    let mut batches = all(searches).await?.concat();

    // A test that a BUILD file declares runs as that says.
    let paths = BTreeSet::from_iter(batches.iter().flatten().map(|(path, _)| path.to_string()));
    let owners = targets::owners(&Vec::from_iter(paths)).await?;
    let shared = Vec::from_iter(owners.into_iter().filter(|it| it.len() > 1).flatten());
    let declared = targets::get(&shared)
        .await?
        .into_iter()
        .filter(|it| it.is("python_test"));
    let declared = BTreeSet::from_iter(declared.flat_map(|it| it.sources));
    for batch in &mut batches {
        batch.retain(|(path, _)| !declared.contains(*path));
    }
    let addresses =
        |batch: Vec<(&str, &Address)>| batch.into_iter().map(|(_, it)| it.clone()).collect();
    Ok(batches.into_iter().map(addresses).collect())
}

/// As pytest does, this takes a file that is named, searches a folder that is named, and otherwise
/// goes by the project's settings.
async fn in_project<'a>(
    directory: &str,
    selected: &BTreeMap<&'a str, &'a Address>,
    specs: &[&str],
    args: &[String],
) -> Result<Vec<Vec<(&'a str, &'a Address)>>> {
    let mut collected = Collected::default();
    let mut folders = Vec::new();
    let mut takes_all = false;
    for spec in specs {
        let (path, rest) = spec.split_once("::").unwrap_or((spec, "no folder"));
        if selected.contains_key(path) {
            let is_for_pytest = path.ends_with(".py") || !has_other_runner(path).await?;
            collected.files.extend(is_for_pytest.then(|| path.into()));
        } else if !rest.is_empty() {
            takes_all |= path.contains([':', '*']);
        } else if files::relative(directory, path).is_some() {
            takes_all = true;
        } else if selected
            .keys()
            .any(|it| files::relative(it, path).is_some())
        {
            folders.push(path.to_owned());
        }
    }

    let may_have_tests = selected.keys().any(|it| it.ends_with(".py"))
        || !files::glob(directory, &["conftest.py".into(), "test*/**/*.py".into()])
            .await?
            .is_empty();
    let searches = [
        takes_all.then(Vec::new),
        Some(folders).filter(|it| !it.is_empty()),
    ];
    for folders in searches.into_iter().flatten().filter(|_| may_have_tests) {
        let found = collect(directory.into(), folders, args.into()).await?;
        collected.files.extend(found.files);
        collected.must_share |= found.must_share;
    }
    let tests = selected
        .iter()
        .filter(|(path, _)| collected.files.contains(**path));
    let tests = tests.map(|(path, address)| (*path, *address));
    Ok(match collected.must_share {
        true => vec![tests.collect()],
        false => tests.map(|it| vec![it]).collect(),
    })
}

/// Whether another language's backend would run the file as a test.
async fn has_other_runner(path: &str) -> Result<bool> {
    let owners = targets::get(&targets::owners(&[path.into()]).await?.concat()).await?;
    let mut runners = implementations::<Test>().await?;
    runners.retain(|it| it.backend != BACKEND);
    let is_text = [".txt", ".rst", ".md"].iter().any(|it| path.ends_with(it));
    Ok(!is_text
        && owners
            .iter()
            .any(|owner| runners.iter().any(|it| it.applies(owner))))
}

async fn plan(request: &TestRequest) -> Result<TestPlan> {
    if request.coverage {
        let error = Error::new("`[test].use_coverage` needs tests that a BUILD file declares");
        return Err(error.hint("with pytest-cov among the project's dependencies, pass `-- --cov`"));
    }
    let (tests, layout) = try_join!(targets::get(&request.targets), layout())?;
    let paths = tests
        .iter()
        .map(Target::source)
        .collect::<Result<Vec<_>>>()?;
    let wanted = Vec::from_iter(paths.iter().flat_map(|path| request.wanted_of(path)));
    let directory = &layout.owner_of(paths[0]).directory;
    let mut process = pytest(format!("Run pytest for {}", paths[0]), directory, &wanted).await?;
    if request.streams {
        process
            .unkeyed_env
            .insert("PYTHONUNBUFFERED".into(), "1".into());
    }

    let wanted = Vec::from_iter(wanted.iter().map(|it| argument(&process, it)));
    let report = files::join(
        &process.cwd,
        &format!("{REPORTS}/{}.xml", paths[0].replace('/', ".")),
    );
    let process = process
        .args(request.colors.then_some("--color=yes"))
        .args(&request.args)
        .args([format!("--junit-xml={SANDBOX}/{report}")])
        .args(wanted);
    let mut plan = TestPlan::new(process);
    plan.reports = Some(REPORTS);
    plan.empty_exit_code = Some(NO_TESTS_COLLECTED);
    Ok(plan)
}
