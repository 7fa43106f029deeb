//! Runs test files with their package's `test` script.

use tenon_sdk::effects::output_directory;
use tenon_sdk::hooks::{
    Coverage, CoverageData, DebugTest, PlannedTest, ReportCoverage, Test, TestPlan, TestRequest,
    TestResult, TestRunner,
};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;

use super::declared_scripts::TestScript;
use super::needs::Needs;
use super::package_json::TEST_SCRIPT_FIELD;
use super::sources::TEST;
use crate::manifest;
use crate::testing::{Invocation, REPORTS, Runner, coverage, snapshots};

const PLACEHOLDER: &str = "{target_spec}";

options! {
    /// The tests of JavaScript and TypeScript, which their package's `test` script runs.
    struct Options in "nodejs-test" {
        /// Do not run them.
        skip: bool = false,
        /// Where the coverage reports of each test go. The merged one goes above `{target_spec}`.
        coverage_output_dir: String = "{distdir}/coverage/js/{target_spec}",
    }
}

pub fn declare(backend: Backend) -> Backend {
    let mut runner = TestRunner::new("nodejs-test");
    runner.config_names = vec![manifest::NAME.into()];
    backend
        .options(Options::scope())
        .implement::<Test, test_with_script>(&[TEST], runner.clone())
        .implement::<DebugTest, debug_with_script>(&[TEST], runner.clone())
        .implement::<ReportCoverage, report_script_coverage>(&[TEST], runner)
}

/// A run, and what its `node_test_script` says that it leaves, by the paths from the build root.
struct Plan {
    test: PlannedTest,
    name: String,
    root: String,
    reports: Vec<String>,
    measures: Vec<String>,
}

async fn plan(request: TestRequest) -> Result<Plan> {
    let tests = targets::get(&request.targets).await?;
    let needs = Needs::of(&tests).await?;
    let (sandbox, directory) = (&needs.sandbox, needs.sandbox.manifest.directory());
    let script: TestScript = needs.package.field(TEST_SCRIPT_FIELD)?.unwrap_or_default();
    let name = match tests.len() {
        1 => tests[0].file_name(),
        count => format!("batch-of-{}+{}-files", tests[0].file_name(), count - 1),
    };
    let inside = |test: &Target| {
        let outside = || Error::new(format!("{} is outside its package", test.address));
        let path = files::relative(test.source()?, directory).ok_or_else(outside)?;
        Ok(format!(
            "{}{path}",
            if path.starts_with('-') { "./" } else { "" }
        ))
    };
    let paths = tests.iter().map(inside).collect::<Result<Vec<_>>>()?;

    let has_own_coverage = request.coverage && script.has_coverage();
    let has_own_report = !script.report_args.is_empty() && get("test", "report").await?;
    let entry_point = script
        .coverage_entry_point
        .as_deref()
        .filter(|_| has_own_coverage);
    let entry_point = entry_point.unwrap_or(script.entry_point());
    let invocation = sandbox
        .manifest
        .script(entry_point)
        .and_then(Invocation::of);
    let invocation = invocation
        .filter(|it| !has_own_report && (it.runner != Runner::Node || it.paths.is_empty()));
    let mut passed = request.clone();
    passed.coverage &= !has_own_coverage;
    passed.args.extend(
        script
            .coverage_args
            .iter()
            .filter(|_| has_own_coverage)
            .cloned(),
    );
    passed.args.extend(
        script
            .report_args
            .iter()
            .filter(|_| has_own_report)
            .cloned(),
    );
    let (args, more) = match &invocation {
        Some(it) => {
            it.arguments(&passed, &sandbox.manager.node, directory, &paths, &name)
                .await?
        }
        None => ([paths, passed.args].concat(), trees::build(&[]).await?),
    };
    if passed.coverage && invocation.is_none() {
        let warning = Error::new(format!(
            "the tests of {} are not measured",
            needs.package.address
        ));
        warning
            .hint("give its `node_test_script` `coverage_args`")
            .warn()
            .await?;
    }

    let named = |is_wanted: bool, lists: [&[String]; 2]| {
        let paths = lists.into_iter().flatten().filter(|_| is_wanted);
        Vec::from_iter(paths.filter_map(|it| files::normalize(&files::join(directory, it))))
    };
    let reports = named(
        has_own_report,
        [
            &script.report_output_files,
            &script.report_output_directories,
        ],
    );
    let measures = named(
        has_own_coverage,
        [
            &script.coverage_output_files,
            &script.coverage_output_directories,
        ],
    );
    let sources = tests
        .iter()
        .map(Target::source)
        .collect::<Result<Vec<_>>>()?;
    let inputs = vec![more, snapshots::of(&sources).await?];
    let mut process = needs.script(entry_point, &args, inputs, &[]).await?;
    if !request.debug {
        process.keeps_writes = sandbox.places_for_outputs();
    }
    let mut plan = TestPlan::new(process.outputs(reports.iter().chain(&measures)));
    plan.process.writable_mounts = !request.debug;
    plan.reports = Some(REPORTS);
    plan.coverage = request.coverage.then_some(coverage::FOLDER);
    Ok(Plan {
        test: PlannedTest::new(request, plan),
        root: sandbox.root.clone(),
        name,
        reports,
        measures,
    })
}

#[rule]
async fn test_with_script(request: TestRequest) -> Result<TestResult> {
    let plan = plan(request).await?;
    let mut result = plan.test.run().await?;
    snapshots::warn_of_lost(
        &result.process,
        "write them with the package's own `test` script",
    )
    .await?;
    let left = async |paths: &[String], place: String| -> Result<Digest> {
        let mut entries = Vec::new();
        for path in paths {
            let inside = files::relative(path, &plan.root).unwrap_or(path);
            let found = trees::entry(&result.process.output, path).await?;
            entries.extend(found.map(|it| it.moved_to(files::join(&place, inside))));
        }
        trees::build(&entries).await
    };
    let (_, rest) = coverage_folders().await?;
    let place = files::join("own", &rest.replace(PLACEHOLDER, &plan.name));
    let (reports, measures) = try_join!(
        left(&plan.reports, plan.name.clone()),
        left(&plan.measures, place)
    )?;
    if !plan.reports.is_empty() {
        result.reports = Some(reports);
    }
    if !plan.measures.is_empty() {
        result.coverage = Some(measures);
    }
    Ok(result)
}

#[rule(effect)]
async fn debug_with_script(request: TestRequest) -> Result<i32> {
    plan(request).await?.test.debug().await
}

/// The option's folders above the one that names the test, and the rest.
async fn coverage_folders() -> Result<(String, String)> {
    let path = output_directory(&Options::coverage_output_dir().await?).await?;
    let fixed = path
        .find(PLACEHOLDER)
        .map_or(&path[..], |at| files::parent(&path[..at]));
    Ok((
        fixed.into(),
        files::relative(&path, fixed).unwrap_or_default().into(),
    ))
}

#[rule]
async fn report_script_coverage(data: CoverageData) -> Result<Coverage> {
    coverage::report(data, &coverage_folders().await?.0).await
}
