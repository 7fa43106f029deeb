//! A helper's wait for a process, until it ends, runs out of time or is no longer wanted.

use std::io;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::family::{has_orphans, note_descendants, signal_descendants};
use crate::observe::Recorder;
use crate::order::{Order, Report};

const OUTPUT_CHECK_INTERVAL: Duration = Duration::from_millis(200);
const KILL_PATIENCE: Duration = Duration::from_secs(5);

pub(crate) enum Event {
    /// A descendant's id, and its exit code.
    Exited(i32, i32),
    /// A line from a warm worker.
    Said(String),
    Ordered(Box<Order>),
    Abandoned,
}

/// Why a process must be stopped.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Halt {
    /// It took too long, or printed too much.
    Limit,
    Abandoned,
}

/// Passes on what Tenon says from now on, in a new thread.
pub(crate) fn listen(events: Sender<Event>) {
    std::thread::spawn(move || {
        while let Ok(order) = next_order() {
            let _ = events.send(Event::Ordered(Box::new(order)));
        }
        events.send(Event::Abandoned)
    });
}

pub(crate) fn next_order() -> io::Result<Order> {
    let mut line = String::new();
    io::stdin().read_line(&mut line)?;
    Ok(serde_json::from_str(&line)?)
}

/// The wait for the process of one order.
pub(crate) struct Vigil<'a> {
    pub order: &'a Order,
    pub events: &'a Receiver<Event>,
    pub started: Instant,
}

/// How a process ended.
pub(crate) struct Ending {
    exit_code: i32,
    timed_out: bool,
    elapsed: Duration,
}

impl Vigil<'_> {
    /// Waits for the first event that `pick` takes.
    pub fn until<T>(&self, mut pick: impl FnMut(Event) -> Option<T>) -> Result<T, Halt> {
        let timeout = self.order.timeout.unwrap_or(Duration::MAX);
        loop {
            let left = timeout.saturating_sub(self.started.elapsed());
            match self.events.recv_timeout(left.min(OUTPUT_CHECK_INTERVAL)) {
                Ok(Event::Abandoned) | Err(RecvTimeoutError::Disconnected) => {
                    return Err(Halt::Abandoned);
                }
                Ok(event) => {
                    if let Some(picked) = pick(event) {
                        return Ok(picked);
                    }
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            if self.started.elapsed() >= timeout || self.is_flooding() {
                return Err(Halt::Limit);
            }
        }
    }

    fn is_flooding(&self) -> bool {
        let most = self.order.max_stream_bytes.unwrap_or(u64::MAX);
        printed_bytes().into_iter().any(|size| size > most)
    }

    /// Ends the group of a process, which first gets its time to stop if it has not exited.
    pub fn conclude(&self, leader: Pid, exit: Result<i32, Halt>) -> Ending {
        let elapsed = self.started.elapsed();
        let exit_code = exit.unwrap_or_else(|halt| {
            let signal = match halt {
                Halt::Limit => Signal::TERM,
                Halt::Abandoned => Signal::INT,
            };
            note_descendants();
            let _ = kill_process_group(leader, signal);
            if !self.is_flooding() {
                self.grant_grace(leader);
            }
            128 + signal.as_raw()
        });
        let _ = kill_process_group(leader, Signal::KILL);
        Ending {
            exit_code,
            timed_out: exit == Err(Halt::Limit),
            elapsed,
        }
    }

    fn grant_grace(&self, leader: Pid) {
        let since = Instant::now();
        let left = || self.order.grace.saturating_sub(since.elapsed());
        while let Ok(event) = self.events.recv_timeout(left()) {
            let has_ended = matches!(event, Event::Exited(id, _) if id == leader.as_raw_pid());
            if has_ended || matches!(event, Event::Abandoned) || left().is_zero() {
                return;
            }
        }
    }

    /// `recorder` is that of a process which was followed to its end.
    pub fn report(&self, ending: Ending, recorder: Option<Recorder>) -> Report {
        match recorder {
            _ if self.is_flooding() => Report::TooMuchOutput,
            Some(recorder) if recorder.must_run_unobserved => Report::Unobservable,
            _ => Report::Ended {
                exit_code: ending.exit_code,
                timed_out: ending.timed_out,
                elapsed: ending.elapsed,
                recording: recorder.map(Recorder::finish),
            },
        }
    }
}

/// The sizes of standard output and standard error.
pub(crate) fn printed_bytes() -> [u64; 2] {
    [
        rustix::fs::fstat(io::stdout()),
        rustix::fs::fstat(io::stderr()),
    ]
    .map(|found| found.map_or(0, |it| it.st_size as u64))
}

/// Kills descendants until none is left. Returns whether it came to that.
pub(crate) fn end_all(reaper: &JoinHandle<()>) -> bool {
    let is_alone = || reaper.is_finished() && !has_orphans();
    is_alone()
        || keep_trying(|| {
            is_alone() || {
                signal_descendants(Signal::KILL);
                false
            }
        })
}

/// Returns whether `attempt` succeeded within the time that a killed process may take to end.
pub(crate) fn keep_trying(mut attempt: impl FnMut() -> bool) -> bool {
    let give_up = Instant::now() + KILL_PATIENCE;
    while Instant::now() < give_up {
        std::thread::sleep(Duration::from_micros(200));
        if attempt() {
            return true;
        }
    }
    false
}
