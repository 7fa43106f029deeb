//! What a command is doing now, for the progress display and for `daemon status`.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// How often a log is told that something is still running.
const LINE_INTERVAL: Duration = Duration::from_secs(30);

struct Job {
    description: String,
    started: Instant,
    lines_written: u32,
}

#[derive(Default)]
struct State {
    /// The number and the name of the goal that is running.
    goal: Option<(u64, String)>,
    /// How far the latest goal got, if it said.
    counts: Option<(u64, u64)>,
    jobs: BTreeMap<u64, Job>,
}

/// The goal and the processes that are running. Each has a number, and later ones have higher.
#[derive(Clone, Default)]
pub(crate) struct Board(Arc<Mutex<State>>);

impl Board {
    pub fn start_goal(&self, number: u64, name: String) {
        let mut state = self.0.lock();
        state.goal = Some((number, name));
        state.counts = None;
    }

    pub fn start_job(&self, number: u64, description: &str) {
        let job = Job {
            description: description.replace(char::is_control, " "),
            started: Instant::now(),
            lines_written: 0,
        };
        self.0.lock().jobs.insert(number, job);
    }

    /// Takes off the goal or the job with this number, if there is one.
    pub fn finish(&self, number: u64) {
        let mut state = self.0.lock();
        state.goal.take_if(|(own, _)| *own == number);
        state.jobs.remove(&number);
    }

    pub fn set_counts(&self, done: u64, total: u64) {
        self.0.lock().counts = Some((done, total));
    }

    pub fn has_counts(&self) -> bool {
        self.0.lock().counts.is_some()
    }

    /// The line for the goal, if one is running.
    pub fn heading(&self, elapsed: Duration) -> Option<String> {
        let state = self.0.lock();
        let (_, goal) = state.goal.as_ref()?;
        let seconds = elapsed.as_secs();
        Some(match state.counts {
            Some((done, total)) => format!("{goal}: {done}/{total} done, {seconds}s"),
            None => format!("{goal}: {seconds}s"),
        })
    }

    /// A line for each job.
    pub fn lines(&self) -> Vec<String> {
        let line = |job: &Job| {
            format!(
                "{:>7.1}s  {}",
                job.started.elapsed().as_secs_f64(),
                job.description
            )
        };
        self.0.lock().jobs.values().map(line).collect()
    }

    /// A line for each job that has not been mentioned for a while.
    pub fn take_overdue_lines(&self) -> String {
        let mut lines = String::new();
        for job in self.0.lock().jobs.values_mut() {
            let elapsed = job.started.elapsed();
            if elapsed > LINE_INTERVAL * (job.lines_written + 1) {
                job.lines_written += 1;
                lines += &format!(
                    "Still running after {}s: {}\n",
                    elapsed.as_secs(),
                    job.description
                );
            }
        }
        lines
    }
}
