//! A job that has run, and what the user is told about it.

use tenon_sdk::effects::Command;
use tenon_sdk::hooks::TestResult;
use tenon_sdk::prelude::*;

use super::missed;
use super::plan::Job;
use super::settings::Output;
use crate::output::without_colors;

/// A job with the result of its last attempt.
pub struct Finished<'a> {
    pub job: &'a Job<'a>,
    pub result: TestResult,
    pub attempts: u32,
}

impl Finished<'_> {
    pub fn has_failed(&self) -> bool {
        self.result.process.exit_code != 0
    }

    /// Shows the output as soon as it is known.
    pub async fn announce(&self, shown: Output, command: &Command) -> Result<()> {
        let was_streamed = self.job.request.streams
            && self.result.process.command_id == command.id
            && !system::platform().await?.remote;
        if shown == Output::All || shown == Output::Failed && self.has_failed() {
            let output = self.result.process.console().await?;
            let output = if command.colors {
                output
            } else {
                without_colors(&output)
            };
            let tests = &self.job.request.targets;
            // A hint that cannot be had must not hide the failure.
            let hints = missed::hints(tests, &self.result.process, &output).await;
            let hints: String = hints
                .iter()
                .flatten()
                .map(|hint| format!("{hint}\n"))
                .collect();
            if !was_streamed {
                effects::report(format!("{}\n{output}\n{hints}", self.summary(command)));
            } else if !hints.is_empty() {
                effects::report(hints);
            }
        }
        Ok(())
    }

    pub fn summary(&self, command: &Command) -> String {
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
            0 if self.result.if_all_are_empty.is_some() => "had no test to run".to_owned(),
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
