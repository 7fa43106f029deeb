use std::cell::Cell;

use tenon_sdk::effects::{Command, Write};
use tenon_sdk::hooks::{Test, TestRequest, TestResult};
use tenon_sdk::prelude::*;
use tenon_sdk::rules::Implementation;

use crate::environments::require_local;
use crate::output::without_colors;

choices!(
    enum Output {
        Failed = "failed",
        All = "all",
        None = "none",
    }
);

options! {
    struct TestOptions in "test" {
        /// Run the tests even if they have passed before with the same inputs.
        force: bool = false,
        /// Whose output to show.
        output: Output = "failed",
        /// Write a JUnit XML report for each test target.
        report: bool = false,
        /// Where the reports go.
        report_dir: String = "{distdir}/test/reports",
        /// Variables for every test: `NAME=value`, or `NAME` to take yours.
        extra_env_vars: Vec<String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(TestOptions::scope())
        .hook::<Test>("Runs tests.")
        .goal::<test>(Goal::new("test", "Run the selected tests, each in a sandbox. One that has passed with the same inputs is not run again."))
}

struct Job<'a> {
    label: String,
    runner: &'a Implementation<Test>,
    request: TestRequest,
}

#[rule(effect)]
async fn test() -> Result<i32> {
    let (options, command, runners) =
        try_join!(TestOptions::read(), effects::command(), implementations::<Test>())?;
    let jobs = plan(&options, &command, &runners).await?;
    if jobs.is_empty() {
        return super::nothing_to_do("test", "a test that should run").await.map(|()| 0);
    }
    let done = Cell::new(0);
    effects::progress(0, jobs.len());
    let run = async |job: &Job<'_>| {
        let result = job
            .runner
            .call(&job.request)
            .await
            .map_err(|error| error.context(format!("while testing {}", job.label)))?;
        announce(job, &result, &options, &command).await?;
        done.set(done.get() + 1);
        effects::progress(done.get(), jobs.len());
        Ok(result)
    };
    let results = all(jobs.iter().map(|job| run(job))).await?;

    let mut summary: Vec<_> = jobs.iter().zip(&results).collect();
    summary.sort_by_key(|(_, result)| result.process.exit_code != 0);
    let lines: Vec<_> =
        summary.iter().map(|(job, result)| summary_line(job, &result.process, &command)).collect();
    effects::report(lines.join("\n"));
    if options.report {
        write_reports(&results, &options).await?;
    }
    let failure =
        results.iter().map(|result| &result.process).rfind(|process| process.exit_code != 0);
    Ok(failure.map_or(0, |process| if process.timed_out { 1 } else { process.exit_code }))
}

async fn plan<'a>(
    options: &TestOptions,
    command: &Command,
    runners: &'a [Implementation<Test>],
) -> Result<Vec<Job<'a>>> {
    let traits = runners.iter().flat_map(|runner| runner.applies_to.clone());
    let mut jobs = Vec::new();
    for target in targets::selected().expanded().with_traits(traits).targets().await? {
        for runner in
            runners.iter().filter(|runner| runner.applies(&target) && !target.flag("skip_tests"))
        {
            require_local(&target).await?;
            let mut request = TestRequest::default();
            request.targets = vec![target.address.clone()];
            request.args = command.passthrough.clone();
            request.env =
                [options.extra_env_vars.clone(), target.strings("extra_env_vars")].concat();
            (request.force, request.colors) = (options.force, command.colors);
            jobs.push(Job { label: target.address.clone(), runner, request });
        }
    }
    Ok(jobs)
}

/// Shows a result's output as soon as it is known.
async fn announce(
    job: &Job<'_>,
    result: &TestResult,
    options: &TestOptions,
    command: &Command,
) -> Result<()> {
    let process = &result.process;
    if options.output == Output::All || options.output == Output::Failed && process.exit_code != 0 {
        let output = process.console().await?;
        let output = if command.colors { output } else { without_colors(&output) };
        effects::report(format!("{}\n{output}\n", summary_line(job, process, command)));
    }
    Ok(())
}

fn summary_line(job: &Job, process: &ProcessResult, command: &Command) -> String {
    let verdict = match process.exit_code {
        0 => "succeeded".to_owned(),
        1 => "failed".to_owned(),
        code => format!("failed with the exit code {code}"),
    };
    let cached = if process.command_id == command.id { "" } else { " (cached)" };
    format!(
        "{} {} {verdict} in {:.2}s{cached}.",
        command.mark(process.exit_code == 0),
        job.label,
        process.elapsed_ms as f64 / 1000.0
    )
}

async fn write_reports(results: &[TestResult], options: &TestOptions) -> Result<()> {
    let directory = effects::output_directory(&options.report_dir)
        .await
        .map_err(|error| error.at_option("test.report_dir"))?;
    let reports = trees::merge(results.iter().filter_map(|result| result.reports.clone())).await?;
    Write::new(reports).into_directory(&directory).apply().await?;
    effects::report(format!("Wrote the reports to {directory}"));
    Ok(())
}
