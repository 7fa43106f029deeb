//! Runs a package's `test` script: one file at a time where that gives the same, and else whole.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::hooks::{
    Coverage, CoverageData, DebugTest, FindTests, PlannedTest, ReportCoverage, Test, TestPlan,
    TestRequest, TestResult, TestRunner, TestSearch,
};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;

use super::layout::{Package, in_charge, is_led, layout, owner_of, package_at};
use super::scripts::Site;
use super::target_types::{FILE, SCRIPT};
use crate::manifest::{Manifest, strings_in};
use crate::testing::{Invocation, REPORTS, Runner, coverage, snapshots};

const TEST: &str = "test";
const LIST: &str = ".tenon/tests";
const SANDBOX_PATH: &str = ".tenon/sandbox";

/// Settings by which a run of all the files is more than the sum of single ones.
const FOR_ALL_FILES: [&str; 4] = ["threshold", "Threshold", "globalSetup", "fileParallelism"];

pub fn declare(backend: Backend) -> Backend {
    let runner = TestRunner::new("package-test");
    backend
        .rule::<test_files>()
        .implement::<FindTests, find_tests>(&[FILE, SCRIPT], runner.clone())
        .implement::<ReportCoverage, report_coverage>(&[FILE, SCRIPT], runner.clone())
        .implement::<Test, test_package>(&[FILE, SCRIPT], runner.clone())
        .implement::<DebugTest, debug_package>(&[FILE, SCRIPT], runner)
}

/// The files that the runner finds, or `None` if the script must run whole.
#[rule]
async fn test_files(directory: String) -> Result<Option<BTreeSet<String>>> {
    let (package, manifest) = try_join!(package_at(&directory), Manifest::in_folder(&directory))?;
    let invocation = manifest
        .script(TEST)
        .and_then(Invocation::of)
        .filter(Invocation::can_be_split);
    let Some(invocation) = invocation else {
        return Ok(None);
    };
    if !stands_alone(&package, &manifest).await? {
        return Ok(None);
    }

    let site = Site::of(&directory, TEST).await?;
    let (line, needed) = invocation.listing(LIST).await?;
    let line = format!(
        "(cd '{0}' && pwd -P >{SANDBOX_PATH}) && {line}",
        tenon_sdk::process::SANDBOX
    );
    let process = site
        .instead_of(
            TEST,
            format!("Find the tests of ./{directory}"),
            &line,
            needed,
        )
        .await?;
    // An old vitest cannot list, and whatever else is wrong the whole script will say.
    let mut process = process
        .outputs([LIST, SANDBOX_PATH])
        .cache(CachePolicy::Always);
    process.ignores_sizes = true;
    let result = process.run().await?;
    let (listed, top) = try_join!(
        trees::text_at(&result.output, LIST),
        trees::text_at(&result.output, SANDBOX_PATH)
    )?;
    let Some((listed, top)) = listed.zip(top).filter(|_| result.exit_code == 0) else {
        return Ok(None);
    };
    let entries: Vec<serde_json::Value> = serde_json::from_str(&listed).unwrap_or_default();
    let paths = match invocation.runner {
        Runner::Vitest => Vec::from_iter(entries.iter().flat_map(|it| strings_in(&it["file"]))),
        Runner::Node | Runner::Jest => listed.lines().collect(),
    };
    let paths = paths
        .iter()
        .map(|it| files::relative(it, top.trim_end()).map(str::to_owned));
    let Some(paths) = paths
        .collect::<Option<BTreeSet<_>>>()
        .filter(|it| !it.is_empty())
    else {
        return Ok(None);
    };

    // A built file, or one of another package, could not be selected in this one's name.
    let (layout, existing) = try_join!(layout(), files::existing(Vec::from_iter(paths.clone())))?;
    let is_own = |path: &String| {
        owner_of(&layout, path).is_some_and(|it| it.directory == directory || it.root == directory)
    };
    let is_inside = |path: &String| files::relative(path, &directory).is_some();
    Ok(
        (existing.len() == paths.len() && paths.iter().all(|it| is_own(it) && is_inside(it)))
            .then_some(paths),
    )
}

/// Whether nothing runs before or after the script, and no other takes the same files.
async fn stands_alone(package: &Package, manifest: &Manifest) -> Result<bool> {
    if ["pretest", "posttest"]
        .iter()
        .any(|it| manifest.script(it).is_some())
    {
        return Ok(false);
    }
    for member in package.needs.iter().filter(|_| package.is_root()) {
        if package_at(member).await?.scripts.contains(TEST) {
            return Ok(false);
        }
    }
    let patterns = ["./vite*.*", "./jest*.*"].map(String::from);
    let mut texts = vec![manifest.content["jest"].to_string()];
    for folder in BTreeSet::from([&package.directory, &package.root]) {
        for path in files::glob(folder, &patterns).await? {
            texts.push(
                String::from_utf8_lossy(&files::read(&path).await?.unwrap_or_default())
                    .into_owned(),
            );
        }
    }
    Ok(!texts
        .iter()
        .any(|text| FOR_ALL_FILES.iter().any(|it| text.contains(it))))
}

#[rule]
async fn find_tests(search: TestSearch) -> Result<Vec<Vec<Address>>> {
    let mut by_package = BTreeMap::<_, Vec<_>>::new();
    for target in targets::get(&search.targets).await? {
        if !target.is(SCRIPT) || target.string("script") == Some(TEST) {
            by_package
                .entry(target.directory.clone())
                .or_default()
                .push(target);
        }
    }
    let mut by_script = BTreeMap::<_, Vec<_>>::new();
    for (directory, selected) in by_package {
        if let Some((package, _)) = in_charge(&directory, &[TEST]).await? {
            by_script
                .entry(package.directory)
                .or_default()
                .extend(selected);
        }
    }
    let (layout, selected) = (
        layout().await?,
        BTreeSet::from_iter(by_script.keys().cloned()),
    );
    by_script.retain(|it, _| !is_led(&layout, it, TEST, |root| selected.contains(root)));
    Ok(all(by_script
        .iter()
        .map(|(directory, selected)| batches(directory, selected)))
    .await?
    .concat())
}

async fn batches(directory: &str, selected: &[Target]) -> Result<Vec<Vec<Address>>> {
    let script = selected.iter().find(|it| it.is(SCRIPT));
    let whole = vec![vec![script.unwrap_or(&selected[0]).address.clone()]];
    let Some(paths) = test_files(directory.into()).await? else {
        return Ok(whole);
    };
    let tests = selected
        .iter()
        .filter(|it| it.sources.iter().any(|it| paths.contains(it)));
    let tests = Vec::from_iter(tests.map(|it| it.address.clone()));
    if script.is_some() && tests.len() < paths.len() && selected.len() == 1 {
        return Ok(whole);
    }
    // jest reads every file of its package as it starts, so one process loses nothing.
    let manifest = Manifest::in_folder(directory).await?;
    Ok(
        match manifest
            .script(TEST)
            .and_then(Invocation::of)
            .map(|it| it.runner)
        {
            Some(Runner::Jest) => vec![tests],
            _ => tests.into_iter().map(|it| vec![it]).collect(),
        },
    )
}

#[rule]
async fn test_package(request: TestRequest) -> Result<TestResult> {
    let plan = plan(&request).await?;
    let result = PlannedTest::new(request, plan).run().await?;
    let hint =
        "`tenon script --name=test` keeps what the tests write, and takes their flags after `--`";
    snapshots::warn_of_lost(&result.process, hint).await?;
    Ok(result)
}

#[rule(effect)]
async fn debug_package(request: TestRequest) -> Result<i32> {
    let plan = plan(&request).await?;
    PlannedTest::new(request, plan).debug().await
}

async fn plan(request: &TestRequest) -> Result<TestPlan> {
    let tests = targets::get(&request.targets).await?;
    // `--changed-since` learns what these read from the hook for views.
    let is_rehearsal = system::platform().await?.rehearsal;
    let found = in_charge(&tests[0].directory, &[TEST])
        .await?
        .filter(|_| !is_rehearsal);
    let (package, _) =
        found.ok_or_else(|| Error::new(format!("{} is no test", tests[0].address)))?;
    let directory = &package.directory;
    let (site, known) = try_join!(Site::of(directory, TEST), test_files(directory.clone()))?;
    let invocation = site.sandbox.manifest.script(TEST).and_then(Invocation::of);

    let mut process = match invocation.zip(known) {
        Some((invocation, known)) => {
            let paths = match tests[0].is(SCRIPT) {
                true => Vec::from_iter(&known),
                false => Vec::from_iter(tests.iter().flat_map(|it| &it.sources)),
            };
            let description = match &paths[..] {
                [only] => format!("Run the tests of {only}"),
                _ => format!("Run {} files of tests of ./{directory}", paths.len()),
            };
            let report = paths[0].replace('/', ".");
            let paths = paths.iter().filter_map(|it| files::relative(it, directory));
            let paths = Vec::from_iter(paths.map(|it| invocation.argument_for(it)));
            let node = &site.sandbox.manager.node;
            let (args, needed) = invocation
                .arguments(request, node, directory, &paths, &report)
                .await?;
            // A test may rely on the variables of its package manager, so that starts it if it can.
            if invocation.paths.is_empty() {
                let mut process = site.script_with(TEST, &args, vec![needed]).await?;
                process.description = description;
                process
            } else {
                site.instead_of(TEST, description, &invocation.line(&args), needed)
                    .await?
            }
        }
        None => {
            if request.coverage || get("test", "report").await? {
                let lack = if request.coverage {
                    "are not measured"
                } else {
                    "write no report"
                };
                let warning = Error::new(format!("the tests of ./{directory} {lack}"));
                warning
                    .hint("its `test` script runs whole, so pass the runner's own flags after `--`")
                    .warn()
                    .await?;
            }
            site.script(TEST, &request.args).await?
        }
    };
    process.writable_mounts = !request.debug;
    if !request.debug {
        process.keeps_writes = site.sandbox.places_for_outputs();
    }
    let mut plan = TestPlan::new(process);
    plan.reports = Some(REPORTS);
    plan.coverage = request.coverage.then_some(coverage::FOLDER);
    Ok(plan)
}

#[rule]
async fn report_coverage(data: CoverageData) -> Result<Coverage> {
    coverage::report(data, "{distdir}/coverage/js").await
}
