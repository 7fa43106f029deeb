//! `test`.

mod plan;
mod reports;

use std::cell::Cell;

use tenon_sdk::effects::Command;
use tenon_sdk::hooks::{DebugTest, ReportCoverage, Test, TestResult};
use tenon_sdk::prelude::*;

use crate::output::without_colors;
use plan::{Job, plan};

choices!(
    enum Output {
        Failed = "failed",
        All = "all",
        None = "none",
    }
);
choices!(
    enum ShardUnit {
        File = "file",
        Test = "test",
    }
);

options! {
    struct TestOptions in "test" {
        /// Run the tests even if they have passed before with the same inputs.
        force: bool = false,
        /// Run the tests one after another with your terminal, so that a debugger works.
        debug: bool = false,
        /// Whose output to show.
        output: Output = "failed",
        /// Write a JUnit XML report for each test target.
        report: bool = false,
        /// Where the reports go.
        report_dir: String = "{distdir}/test/reports",
        /// Measure coverage, and merge it into reports.
        use_coverage: bool = false,
        /// Variables for every test: `NAME=value`, or `NAME` to take yours.
        extra_env_vars: Vec<String>,
        /// `k/N` runs the targets whose address has a CRC-32 of k modulo N.
        shard: String = "",
        /// With `test`, `shard` divides the single tests of each file, where the runner can.
        shard_by: ShardUnit = "file",
        /// Whether time limits apply.
        timeouts: bool = true,
        /// The seconds for a target that has no `timeout`. 0 means no limit.
        timeout_default: Option<u32>,
        /// The most seconds that any target gets. 0 means no limit.
        timeout_maximum: Option<u32>,
        /// How often a test runs before it counts as failed.
        attempts_default: u32 = 1,
        /// About how many targets with one `batch_compatibility_tag` share a process.
        batch_size: u32 = 128,
        /// After a failure, print the command that runs the failed tests again.
        show_rerun_command: bool = false,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let help = "Run the selected tests, each in a sandbox. One that has passed with the same inputs is not run again.";
    backend
        .options(TestOptions::scope())
        .hook::<Test>("Runs tests.")
        .hook::<DebugTest>("Runs tests with the user's terminal.")
        .hook::<ReportCoverage>("Merges coverage into reports.")
        .goal::<test>(Goal::new("test", help))
}

struct Finished<'a> {
    job: &'a Job<'a>,
    result: TestResult,
    attempts: u32,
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

impl Finished<'_> {
    fn has_failed(&self) -> bool {
        self.result.process.exit_code != 0
    }

    /// Shows the output as soon as it is known.
    async fn announce(&self, shown: Output, command: &Command) -> Result<()> {
        if shown == Output::All || shown == Output::Failed && self.has_failed() {
            let output = self.result.process.console().await?;
            let output = if command.colors {
                output
            } else {
                without_colors(&output)
            };
            effects::report(format!("{}\n{output}\n", self.summary(command)));
        }
        Ok(())
    }

    fn summary(&self, command: &Command) -> String {
        let (process, Job { label, limit, .. }) = (&self.result.process, self.job);
        let mark = command.mark(!self.has_failed());
        let attempts = if self.attempts > 1 {
            format!(" after {} attempts", self.attempts)
        } else {
            String::new()
        };
        let verdict = match process.exit_code {
            _ if process.timed_out => {
                return format!("{mark} {label} timed out{attempts}: its limit is {limit}.");
            }
            0 => "succeeded".to_owned(),
            1 => "failed".to_owned(),
            code => format!("failed with the exit code {code}"),
        };
        let cached = if process.command_id == command.id {
            ""
        } else {
            " (cached)"
        };
        format!(
            "{mark} {label} {verdict}{attempts} in {:.2}s{cached}.",
            process.elapsed_ms as f64 / 1000.0
        )
    }
}
