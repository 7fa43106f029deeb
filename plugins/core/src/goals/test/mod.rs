//! `test`.

mod execution;
mod finished;
mod junit;
mod missed;
mod order;
mod plan;
mod reports;
mod selection;
mod settings;
mod summary;

use std::cell::Cell;

use tenon_sdk::effects::Command;
use tenon_sdk::hooks::{DebugTest, FindTests, ReportCoverage, Test, TestRequest};
use tenon_sdk::prelude::*;

use finished::Finished;
use plan::{Job, Plan, plan};
use settings::TestOptions;

/// As pytest ends when it has collected nothing.
const NO_TESTS: i32 = 5;

/// Few enough that little runs on after a failure.
const LANES_WHEN_STOPPING: usize = 2;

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
        .hook::<FindTests>("Says which targets are tests.")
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
    let Plan {
        jobs,
        has_found_nothing,
    } = plan(&options, &command, &runners).await?;
    if jobs.iter().any(|job| job.request.debug) {
        return debug(&jobs).await;
    }
    // A change need not concern any test.
    let must_find = command.changed.is_none();
    if has_found_nothing && must_find {
        effects::report(format!(
            "{} None of the selected files is a test.",
            command.mark(false)
        ));
        return Ok(NO_TESTS);
    }
    if jobs.is_empty() {
        return Ok(0);
    }

    let mut finished = run_all(&jobs, &options, &command).await?;
    order::remember(&finished, &command).await;
    finished.sort_by_key(Finished::has_failed);
    let files = |job: &Job| job.request.targets.len();
    let unstarted = jobs.iter().map(files).sum::<usize>()
        - finished.iter().map(|it| files(it.job)).sum::<usize>();
    summary::report(&finished, unstarted, &command).await?;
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
    let if_empty = finished.iter().map(|it| it.result.if_all_are_empty);
    if let Some(codes) = if_empty.collect::<Option<Vec<_>>>()
        && failed.is_empty()
        && (must_find || !command.passthrough.is_empty())
    {
        effects::report(format!(
            "{} No selected file had a test to run.",
            command.mark(false)
        ));
        return Ok(codes[0]);
    }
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

/// In the order of the jobs. If the user wants to stop at a failure, only some start at a time.
async fn run_all<'a>(
    jobs: &'a [Job<'a>],
    options: &TestOptions,
    command: &Command,
) -> Result<Vec<Finished<'a>>> {
    let done = Cell::new(0);
    effects::progress(0, jobs.len());
    let run = async |&(place, job): &(usize, &'a Job<'a>)| {
        let finished = attempt(job, options.attempts_default).await?;
        finished.announce(options.output, command).await?;
        done.set(done.get() + 1);
        effects::progress(done.get(), jobs.len());
        Ok::<_, Error>((place, finished))
    };
    let ordered = order::to_start(jobs).await;

    let next = Cell::new(0);
    let lane = async |_| {
        let mut own = Vec::new();
        while let Some(job) = ordered.get(next.replace(next.get() + 1)) {
            let (place, finished) = run(job).await?;
            if finished.has_failed() {
                next.set(jobs.len());
            }
            own.push((place, finished));
        }
        Ok(own)
    };
    let mut finished = if jobs.iter().any(Job::stops_the_rest) {
        let lanes = all((0..LANES_WHEN_STOPPING).map(lane)).await?;
        Vec::from_iter(lanes.into_iter().flatten())
    } else {
        all(ordered.iter().map(&run)).await?
    };
    finished.sort_by_key(|(place, _)| *place);
    Ok(finished.into_iter().map(|(_, it)| it).collect())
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
            Ok(runner.call_for(target, &request).await.is_ok())
        })
    });
    all(calls).await.map(drop)
}

async fn attempt<'a>(job: &'a Job<'a>, most: u32) -> Result<Finished<'a>> {
    let mut request = job.request.clone();
    loop {
        let result: hooks::TestResult =
            hooks::call_in(job.environment.as_ref(), &job.runner.rule, &request)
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
        exit_code =
            Some(hooks::call_in(job.environment.as_ref(), &debugger.rule, &job.request).await?)
                .filter(|code| *code != 0)
                .unwrap_or(exit_code);
        if exit_code != 0 && job.stops_the_rest() {
            break;
        }
    }
    Ok(exit_code)
}
