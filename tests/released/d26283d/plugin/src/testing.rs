//! Two test runners: one implements the hooks itself, and one leaves that to the SDK.

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::*;
use tenon_sdk::prelude::*;
use tenon_sdk::rules::{Effect, Pure};
use tenon_sdk::serde_json::{self, json};

use crate::logged::Logged;
use crate::shell;

pub fn declare(backend: Backend) -> Backend {
    let test_type = |name| {
        TargetType::new(name, "A shell script that is a test.")
            .fields(Field::for_tests())
            .fields([
                Field::string("released.script", "What it runs.").required(),
                Field::string("released.batch_compatibility_tag", "Its batch."),
                Field::string("released.room", "Tests of a batch agree on it."),
            ])
    };
    let mut plain = TestRunner::new("plain");
    plain.batch_by.push("room".into());
    plain.shards_tests = true;
    let helped = TestRunner::new("helped");
    backend
        .target_type(test_type("plain_test"))
        .target_type(test_type("helped_test"))
        .logged::<Test, Pure>(&["plain_test"], plain.clone(), test)
        .logged::<DebugTest, Effect>(&["plain_test"], plain, debug)
        .test_runner(&["helped_test"], helped.clone(), plan)
        .logged::<ReportCoverage, Pure>(&[], helped, report_coverage)
}

async fn script(request: &TestRequest) -> Result<Process> {
    let target = targets::one(&request.targets[0]).await?;
    Ok(shell(target.string("script").unwrap_or_default())
        .args(&request.args)
        .env("PATH", "/usr/bin:/bin")
        .env("RETRIES", request.retries.to_string()))
}

async fn test(request: TestRequest) -> Result<TestResult> {
    let process = script(&request).await?.run().await?;
    let reports = trees::of_texts(&[("plain.xml", "<plain/>\n")]).await?;
    // It has no constructor.
    serde_json::from_value(json!({"process": process, "reports": reports})).map_err(Error::bug)
}

async fn debug(request: TestRequest) -> Result<i32> {
    Attached::sandboxed(script(&request).await?).run().await
}

async fn plan(request: &TestRequest) -> Result<TestPlan> {
    let mut plan = TestPlan::new(script(request).await?);
    plan.reports = Some("reports");
    plan.coverage = Some("coverage");
    plan.extra_output = Some("extra");
    Ok(plan)
}

async fn report_coverage(data: CoverageData) -> Result<Coverage> {
    let tree = trees::merge(data.trees).await?;
    let lines = trees::text_at(&tree, "lines").await?.unwrap_or_default();
    let mut coverage = Coverage::default();
    coverage.console = format!("covered {}", lines.trim());
    coverage.files = Some(tree);
    coverage.directory = "{distdir}/covered".into();
    coverage.shortfall = Some("Too few lines ran.".into());
    Ok(coverage)
}
