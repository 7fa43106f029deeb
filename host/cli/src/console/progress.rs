//! Shows what is running: redrawn in place on a terminal, and as an occasional line elsewhere.

use std::collections::BTreeMap;
use std::fs::File;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A command that is over sooner shows no progress at all.
const QUIET_START: Duration = Duration::from_millis(300);
const MIN_REDRAW_INTERVAL: Duration = Duration::from_millis(50);
/// How often a log is told that something is still running.
const LINE_INTERVAL: Duration = Duration::from_secs(30);
const MAX_ROWS: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Display {
    Off,
    Lines,
    Live,
}

struct Job {
    description: String,
    started: Instant,
    lines_written: u32,
}

#[derive(Default)]
struct State {
    goal: String,
    counts: Option<(u32, u32)>,
    jobs: BTreeMap<u64, Job>,
    next_job: u64,
}

/// What is running now.
#[derive(Clone, Default)]
pub struct Board(Arc<Mutex<State>>);

/// A line on the board, until this is dropped.
pub struct Running(Board, u64);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.0.lock().jobs.remove(&self.1);
    }
}

impl Board {
    /// An empty name means that no goal is running.
    pub fn set_goal(&self, goal: &str) {
        let mut state = self.0.lock();
        (state.goal, state.counts) = (goal.to_owned(), None);
    }

    pub fn set_counts(&self, done: u32, total: u32) {
        self.0.lock().counts = Some((done, total));
    }

    pub fn has_counts(&self) -> bool {
        self.0.lock().counts.is_some()
    }

    pub fn start(&self, description: &str) -> Running {
        let mut state = self.0.lock();
        let id = state.next_job;
        state.next_job += 1;
        state.jobs.insert(
            id,
            Job {
                description: description.replace(char::is_control, " "),
                started: Instant::now(),
                lines_written: 0,
            },
        );
        Running(self.clone(), id)
    }

    pub fn lines(&self) -> Vec<String> {
        self.0
            .lock()
            .jobs
            .values()
            .map(|job| {
                format!(
                    "{:>7.1}s  {}",
                    job.started.elapsed().as_secs_f64(),
                    job.description
                )
            })
            .collect()
    }
}

pub(super) struct Painter<'a> {
    pub display: Display,
    board: &'a Board,
    started: Instant,
    painted_at: Instant,
    rows: usize,
}

impl<'a> Painter<'a> {
    pub fn new(board: &'a Board) -> Self {
        Self {
            display: Display::Off,
            board,
            started: Instant::now(),
            painted_at: Instant::now(),
            rows: 0,
        }
    }

    /// What to write to take the last frame off the terminal.
    pub fn erase(&mut self) -> String {
        match std::mem::take(&mut self.rows) {
            0 => String::new(),
            rows => format!("\x1b[{rows}A\r\x1b[J"),
        }
    }

    /// What to write to bring the display up to date.
    pub fn paint(&mut self, terminal: &File) -> String {
        match self.display {
            Display::Live
                if self.started.elapsed() > QUIET_START
                    && self.painted_at.elapsed() > MIN_REDRAW_INTERVAL =>
            {
                self.frame(terminal)
            }
            Display::Lines => self.overdue_lines(),
            _ => String::new(),
        }
    }

    fn frame(&mut self, terminal: &File) -> String {
        let size = rustix::termios::tcgetwinsize(terminal)
            .ok()
            .filter(|size| size.ws_col > 1 && size.ws_row > 2);
        let (width, height) = size.map_or((80, 24), |size| {
            (size.ws_col as usize, size.ws_row as usize)
        });
        let (goal, counts) = {
            let state = self.board.0.lock();
            (state.goal.clone(), state.counts)
        };
        let mut lines = self.board.lines();
        lines.truncate(MAX_ROWS.min(height - 2));
        let seconds = self.started.elapsed().as_secs();
        match counts {
            _ if goal.is_empty() => {}
            Some((done, total)) => {
                lines.insert(0, format!("{goal}: {done}/{total} done, {seconds}s"))
            }
            None => lines.insert(0, format!("{goal}: {seconds}s")),
        }
        let erased = self.erase();
        (self.rows, self.painted_at) = (lines.len(), Instant::now());
        // With wrapping switched off, each line takes one row however wide its characters are.
        let rows: String = lines
            .iter()
            .map(|line| {
                format!(
                    "\x1b[?7l{}\x1b[?7h\n",
                    line.chars().take(width - 1).collect::<String>()
                )
            })
            .collect();
        erased + &rows
    }

    fn overdue_lines(&self) -> String {
        let mut lines = String::new();
        for job in self
            .board
            .0
            .lock()
            .jobs
            .values_mut()
            .filter(|job| job.started.elapsed() > LINE_INTERVAL * (job.lines_written + 1))
        {
            job.lines_written += 1;
            lines += &format!(
                "Still running after {}s: {}\n",
                job.started.elapsed().as_secs(),
                job.description
            );
        }
        lines
    }
}
