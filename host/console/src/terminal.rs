//! A command's line to the process that the user started. Only that can run programs on their
//! terminal, and hear their signals.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_process::{Handover, Launch};
use tokio::sync::{Mutex, mpsc, watch};

/// What the user's process does once a command is over.
#[derive(Clone, Serialize, Deserialize)]
pub enum Ending {
    Exit(i32),
    /// It dies of this signal, so that its caller knows.
    Signal(i32),
    /// It becomes a program.
    Replace(Box<Handover>),
    /// It gives the command again, for `--loop`.
    Repeat,
}

impl Ending {
    /// Clears up after an ending that will not come about.
    pub fn abandon(&self) {
        if let Self::Replace(handover) = self {
            handover.abandon();
        }
    }
}

/// What a command asks of the user's process.
#[derive(Serialize, Deserialize)]
pub enum Request {
    Run(Box<Launch>),
    /// Ends the program that is running, which has this long to finish.
    Stop(Duration),
}

/// How a program that had the terminal ended.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Outcome {
    /// As a shell reports it.
    pub exit_code: i32,
    pub died_of: Option<i32>,
    /// The signal by which the user asked it to end, whatever it then did.
    pub interrupted_by: Option<i32>,
}

impl Outcome {
    /// The signal that forbids starting anything more. A program that takes Ctrl-C in its stride
    /// and succeeds, as a debugger does, lets the command go on.
    fn stopping_signal(self) -> Option<i32> {
        self.interrupted_by
            .filter(|signal| *signal != libc::SIGINT || self.exit_code != 0)
    }
}

/// What the user's process tells a command.
#[derive(Serialize, Deserialize)]
pub enum Event {
    Ended(Result<Outcome>),
    /// The command is to end, in this way.
    Cancelled(Ending),
}

/// The command's end of the line.
pub struct Terminal {
    requests: mpsc::UnboundedSender<Request>,
    /// Locked while a program runs, so that programs take turns.
    outcomes: Mutex<mpsc::UnboundedReceiver<Result<Outcome>>>,
    cancelled: watch::Sender<Option<Ending>>,
    past: parking_lot::Mutex<Past>,
}

/// What became of a command's programs so far.
#[derive(Clone, Copy, Default)]
struct Past {
    last: Outcome,
    interrupted_by: Option<i32>,
}

/// The user's end of the line.
pub struct Line {
    pub requests: mpsc::UnboundedReceiver<Request>,
    outcomes: mpsc::UnboundedSender<Result<Outcome>>,
    cancelled: watch::Sender<Option<Ending>>,
}

impl Line {
    pub fn deliver(&self, event: Event) {
        match event {
            Event::Ended(outcome) => drop(self.outcomes.send(outcome)),
            Event::Cancelled(ending) => drop(self.cancelled.send_replace(Some(ending))),
        }
    }
}

impl Terminal {
    pub fn new() -> (Self, Line) {
        let (request_sender, requests) = mpsc::unbounded_channel();
        let (outcome_sender, outcomes) = mpsc::unbounded_channel();
        let cancelled = watch::Sender::new(None);

        let terminal = Self {
            requests: request_sender,
            outcomes: Mutex::new(outcomes),
            cancelled: cancelled.clone(),
            past: Default::default(),
        };
        let line = Line {
            requests,
            outcomes: outcome_sender,
            cancelled,
        };
        (terminal, line)
    }

    /// Runs a program until it ends, or until `stop` does. Returns its exit code.
    pub async fn run(&self, launch: Launch, stop: impl Future<Output = Duration>) -> Result<i32> {
        let mut outcomes = self.outcomes.lock().await;
        self.consent().await;
        let _ = self.requests.send(Request::Run(Box::new(launch)));
        let outcome = tokio::select! {
            outcome = outcomes.recv() => outcome,
            grace = stop => {
                let _ = self.requests.send(Request::Stop(grace));
                // The signal was Tenon's own doing.
                outcomes.recv().await.map(|outcome| outcome.map(|it| Outcome { died_of: None, ..it }))
            }
        };
        let last =
            outcome.unwrap_or_else(|| Err(Diagnostic::environment("the client has gone")))?;
        let mut past = self.past.lock();
        past.last = last;
        past.interrupted_by = last.interrupted_by.or(past.interrupted_by);
        Ok(last.exit_code)
    }

    /// Cancels the command, and never finishes, if the user interrupted its last program for good.
    pub async fn consent(&self) {
        let last = self.past.lock().last;
        if let Some(signal) = last.stopping_signal() {
            self.cancelled.send_replace(Some(Ending::Signal(signal)));
            std::future::pending().await
        }
    }

    pub fn has_interrupted(&self) -> bool {
        self.past.lock().interrupted_by.is_some()
    }

    /// How a command ends whose goals gave this exit code.
    pub fn ending(&self, exit_code: i32) -> Ending {
        let last = self.past.lock().last;
        let is_cause = |signal: &i32| {
            exit_code == last.exit_code || exit_code != 0 && last.interrupted_by == Some(*signal)
        };
        last.died_of
            .filter(is_cause)
            .map_or(Ending::Exit(exit_code), Ending::Signal)
    }

    /// Waits until the command is cancelled.
    pub async fn cancelled(&self) -> Ending {
        let mut cancelled = self.cancelled.subscribe();
        let ending = cancelled.wait_for(Option::is_some).await;
        let ending = ending.ok().and_then(|ending| ending.clone());
        ending.unwrap_or(Ending::Exit(1))
    }
}
