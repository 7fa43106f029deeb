//! Runs the process that a test runner planned, with all that is common to test runners.
//!
//! The runner calls these rules; the goal must not call them with a runner's plan. A rule holds no
//! capability that its caller lacks, and that alone keeps a confined runner's process confined.

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{PlannedTest, TestRequest, TestResult, packages_of, run_unless_fresh};
use tenon_sdk::prelude::*;

use super::junit;

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<run_test>().rule::<debug_test>()
}

#[rule]
async fn run_test(planned: PlannedTest) -> Result<TestResult> {
    let request = &planned.request;
    let tests = targets::get(&request.targets).await?;
    let first = tests
        .first()
        .ok_or_else(|| Error::bug("a test runner planned a test with no target"))?;

    let folders = [&planned.reports, &planned.coverage, &planned.extra_output];
    let mut process = complete(planned.process, request, &tests)
        .await?
        .outputs(folders.into_iter().flatten());
    process.timeout_ms = request.timeout_ms;
    process.relative_paths = true;
    process.streams = request.streams;
    process.passing_codes.extend(planned.empty_exit_code);
    // Forks share a hash seed, on which a flaky test may depend.
    if request.retries > 0 {
        process.warm_worker.clear();
    }
    if request.force {
        // A worker serves only what is observed, which a process that is never cached need not be.
        if !process.warm_worker.is_empty() && !process.network {
            process.observe.get_or_insert(true);
        }
        process.cache = CachePolicy::Never;
    }

    let mut result = TestResult::new(run_unless_fresh(first, process).await?);
    let output = &result.process.output;
    (result.reports, result.coverage, result.extra_output) = try_join!(
        left_in(output, planned.reports.as_deref()),
        left_in(output, planned.coverage.as_deref()),
        left_in(output, planned.extra_output.as_deref())
    )?;
    if let Some(reports) = &result.reports {
        let paths = tests.iter().flat_map(|it| &it.sources).map(String::as_str);
        result.counts = junit::counts(reports, &Vec::from_iter(paths)).await?;
    }
    let is_empty = result
        .counts
        .as_ref()
        .is_some_and(|it| it.passed + it.failed + it.skipped == 0);
    result.if_all_are_empty = planned.empty_exit_code.filter(|_| is_empty);
    Ok(result)
}

/// Runs it with the user's terminal, and returns its exit code.
#[rule(effect)]
async fn debug_test(planned: PlannedTest) -> Result<i32> {
    let tests = targets::get(&planned.request.targets).await?;
    let mut process = complete(planned.process, &planned.request, &tests).await?;
    process.inherit_env.push("TERM".into());
    process.passing_codes.extend(planned.empty_exit_code);

    let takes_variables = process.variables_folder.take().is_some();
    let mut attached = Attached::sandboxed(process);
    attached.whole_env = takes_variables;
    attached.restartable = true;
    let exit_code = attached.run().await?;
    let has_passed = attached.process.passing_codes.contains(&exit_code);
    Ok(if has_passed { 0 } else { exit_code })
}

/// Adds the user's variables and the packaged dependencies.
async fn complete(
    mut process: Process,
    request: &TestRequest,
    tests: &[Target],
) -> Result<Process> {
    for (name, value) in environment(&request.env).await? {
        // A runner may have joined the user's `PATH` to its own already.
        let holds_it = |own: &String| format!(":{own}:").contains(&format!(":{value}:"));
        if name == "PATH" && process.env.get(&name).is_some_and(holds_it) {
            continue;
        }
        // It takes the place of an inherited `PATH`, behind the runner's own folders.
        let value = match process.env.get(&name) {
            Some(own) if name == "PATH" && process.inherit_env.contains(&name) => {
                format!("{own}:{value}")
            }
            _ => value,
        };
        process.inherit_env.retain(|inherited| *inherited != name);
        process.env.insert(name, value);
    }

    let mut packaged = Vec::new();
    for test in tests {
        packaged.extend(test.referenced("runtime_package_dependencies").await?);
    }
    if !packaged.is_empty() {
        let packages = packages_of(&packaged).await?;
        process.input = Some(trees::merge(process.input.into_iter().chain([packages])).await?);
    }
    Ok(process)
}

/// The tree that a process left in one of its folders, if it has that folder.
async fn left_in(output: &Digest, folder: Option<&str>) -> Result<Option<Digest>> {
    let Some(folder) = folder else {
        return Ok(None);
    };
    let entry = trees::entry(output, folder).await?;
    Ok(entry.and_then(|entry| entry.digest().cloned()))
}
