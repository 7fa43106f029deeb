//! The order in which tests start: last time's failures, and then the longest.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tenon_sdk::effects::Command;
use tenon_sdk::prelude::*;

use super::finished::Finished;
use super::plan::Job;

const KEY: &str = "last-test-runs";

/// Beyond this many, the runs of tests that are not selected are forgotten.
const MOST_KEPT: usize = 50_000;

/// Whether a job failed, and how many milliseconds it took.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct LastRun(bool, u64);

/// A new test may be the longest.
const UNKNOWN: LastRun = LastRun(false, u64::MAX);

/// They change no result, so a record that cannot be read is as good as none.
async fn last_runs() -> BTreeMap<String, LastRun> {
    effects::load(KEY).await.ok().flatten().unwrap_or_default()
}

/// Each job with its place among the given ones.
pub async fn to_start<'a>(jobs: &'a [Job<'a>]) -> Vec<(usize, &'a Job<'a>)> {
    let mut ordered = Vec::from_iter(jobs.iter().enumerate());
    if jobs.len() > 1 {
        let runs = last_runs().await;
        ordered.sort_by_cached_key(|(_, job)| Reverse(*runs.get(&job.label).unwrap_or(&UNKNOWN)));
    }
    ordered
}

pub async fn remember(finished: &[Finished<'_>], command: &Command) {
    let has_run = |it: &Finished| it.result.process.command_id == command.id;
    if !finished.iter().any(has_run) {
        return;
    }
    let mut runs = last_runs().await;
    if runs.len() > MOST_KEPT {
        runs.clear();
    }
    runs.extend(finished.iter().map(|it| {
        let run = LastRun(it.has_failed(), it.result.process.elapsed_ms);
        (it.job.label.clone(), run)
    }));
    let _ = effects::save(KEY, &runs).await;
}
