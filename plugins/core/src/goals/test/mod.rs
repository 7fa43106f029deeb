//! `test`.

mod execution;
mod finished;
mod missed;
mod plan;
mod reports;
mod settings;

use std::cell::Cell;

use tenon_sdk::hooks::{DebugTest, ReportCoverage, Test, TestRequest};
use tenon_sdk::prelude::*;

use finished::Finished;
use plan::{Job, plan};
use settings::TestOptions;

pub fn declare(backend: Backend) -> Backend {
    let help = "Run the selected tests, each in a sandbox. One that has passed with the same inputs is not run again.";
    backend
        .options(
            TestOptions::scope()
                .without_effect(
                    "It only shows what is in the reports.",
                    &["open_coverage", "experimental_report_test_result_info"],
                )
                .unsupported::<bool>(
                    "debug_adapter",
                    Some(false.into()),
                    "`--debug` gives a test the terminal.",
                    &["test"],
                ),
        )
        .hook::<Test>("Runs tests.")
        .hook::<DebugTest>("Runs tests with the user's terminal.")
        .hook::<ReportCoverage>("Merges coverage into reports.")
        .with(execution::declare)
        .goal::<test>(Goal::new("test", help))
}

#[rule(effect)]
async fn test() -> Result<i32> {
    let (options, command, runners) = try_join!(
        TestOptions::read(),
        effects::command(),
        implementations::<Test>()
    )?;
    let jobs = plan(&options, &command, &runners).await?;
    if options.debug {
        return debug(&jobs).await;
    }
    if jobs.is_empty() {
        return Ok(0);
    }
    let done = Cell::new(0);
    effects::progress(0, jobs.len());
    let mut finished = all(jobs.iter().map(async |job| {
        let finished = attempt(job, options.attempts_default).await?;
        finished.announce(options.output, &command).await?;
        done.set(done.get() + 1);
        effects::progress(done.get(), jobs.len());
        Ok(finished)
    }))
    .await?;

    finished.sort_by_key(Finished::has_failed);
    effects::report(
        finished
            .iter()
            .map(|it| it.summary(&command))
            .collect::<Vec<_>>()
            .join("\n"),
    );
    let failed: Vec<_> = finished.iter().filter(|it| it.has_failed()).collect();
    if options.show_rerun_command && !failed.is_empty() {
        let addresses = failed
            .iter()
            .flat_map(|it| &it.job.request.targets)
            .map(|it| format!("'{}'", it.replace('\'', r"'\''")));
        effects::report(format!(
            "To run the failed tests again:\n  tenon test {}",
            addresses.collect::<Vec<_>>().join(" ")
        ));
    }
    reports::write_files(&finished, &options).await?;
    let is_covered = !options.use_coverage || reports::coverage(&finished).await?;
    let exit_code = |it: &&Finished| {
        if it.result.process.timed_out {
            1
        } else {
            it.result.process.exit_code
        }
    };
    Ok(failed
        .last()
        .map_or(if is_covered { 0 } else { 2 }, exit_code))
}

/// Calls the runner of each test, whatever comes of it.
pub async fn rehearse(targets: &[Target]) -> Result<()> {
    let runners = implementations::<Test>().await?;
    let calls = runners.iter().flat_map(|runner| {
        let own = targets.iter().filter(|target| runner.applies(target));
        own.map(async |target| {
            let mut request = TestRequest::default();
            request.targets = vec![target.address.clone()];
            request.coverage = TestOptions::use_coverage().await?;
            Ok(runner.call(&request).await.is_ok())
        })
    });
    all(calls).await.map(drop)
}

async fn attempt<'a>(job: &'a Job<'a>, most: u32) -> Result<Finished<'a>> {
    let mut request = job.request.clone();
    loop {
        let result = job
            .runner
            .call(&request)
            .await
            .map_err(|error| error.context(format!("while testing {}", job.label)))?;
        request.retries += 1;
        if result.process.exit_code == 0 || request.retries >= most {
            return Ok(Finished {
                job,
                result,
                attempts: request.retries,
            });
        }
    }
}

async fn debug(jobs: &[Job<'_>]) -> Result<i32> {
    let (debuggers, mut exit_code) = (implementations::<DebugTest>().await?, 0);
    for job in jobs {
        let tool = &job.runner.details.tool;
        let debugger = debuggers.iter().find(|it| it.details.tool == *tool);
        let debugger = debugger.ok_or_else(|| {
            Error::new(format!("{tool} cannot run {} with a terminal", job.label))
        })?;
        exit_code = Some(debugger.call(&job.request).await?)
            .filter(|code| *code != 0)
            .unwrap_or(exit_code);
    }
    Ok(exit_code)
}
