//! The part of a command that only the process that the user started can play.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_process::{AttachedChild, Catcher};

use crate::terminal::{Ending, Event, Line, Outcome, Request};

/// Carries out requests in this process, and turns its signals into events.
pub struct Operator {
    catcher: Catcher,
    program: Option<Program>,
    failure: Option<Diagnostic>,
    cancelled_by: Option<i32>,
}

struct Program {
    child: AttachedChild,
    is_confined: bool,
    interrupted_by: Option<i32>,
}

impl Operator {
    pub fn new() -> Result<Self> {
        let catcher = Catcher::new().map_err(|error| {
            Diagnostic::environment(format!("cannot listen for signals: {error}"))
        })?;
        Ok(Self {
            catcher,
            program: None,
            failure: None,
            cancelled_by: None,
        })
    }

    pub fn handle(&mut self, request: Request) {
        match request {
            Request::Run(_) if self.cancelled_by.is_some() => {}
            Request::Run(launch) => {
                let (name, is_confined) = (launch.argv[0].clone(), launch.visible.is_some());
                self.catcher.hear_all(true);
                match AttachedChild::start(*launch) {
                    Ok(child) => {
                        self.program = Some(Program {
                            child,
                            is_confined,
                            interrupted_by: None,
                        })
                    }
                    Err(error) => {
                        self.catcher.hear_all(false);
                        let problem = format!("cannot start `{name}`: {error}");
                        self.failure = Some(Diagnostic::environment(problem));
                    }
                }
            }
            Request::Stop(grace) => self.program.iter().for_each(|it| it.child.end(grace)),
        }
    }

    /// Nothing is lost if this future is dropped.
    pub async fn next_event(&mut self) -> Event {
        if let Some(failure) = self.failure.take() {
            return Event::Ended(Err(failure));
        }
        while let Some(program) = &mut self.program {
            tokio::select! {
                biased;
                signal = self.catcher.next() => {
                    program.note(signal);
                    program.child.pass_on(signal);
                }
                status = program.child.wait() => {
                    self.catcher.hear_all(false);
                    self.catcher.unheard().into_iter().for_each(|signal| program.note(signal));
                    let outcome = status.map(|status| program.outcome(status));
                    self.program = None;
                    return Event::Ended(outcome.map_err(Diagnostic::environment));
                }
            }
        }
        loop {
            let signal = self.catcher.next().await;
            if Catcher::interrupts(signal) {
                self.cancelled_by = Some(signal);
                return Event::Cancelled(Ending::Signal(signal));
            }
        }
    }

    /// How this process ends. A signal counts even if it came too late for the command to hear.
    pub fn conclude(self, ending: Ending) -> Ending {
        match self.catcher.finish().or(self.cancelled_by) {
            Some(signal) => {
                ending.abandon();
                Ending::Signal(signal)
            }
            None => ending,
        }
    }
}

impl Program {
    fn note(&mut self, signal: i32) {
        if Catcher::interrupts(signal) {
            self.interrupted_by = self.interrupted_by.max(Some(signal));
        }
    }

    fn outcome(&self, status: ExitStatus) -> Outcome {
        let exit_code = status.code().unwrap_or(128 + status.signal().unwrap_or(0));
        // Of a confined program only the exit code gets out.
        let is_cause = |signal: &i32| self.is_confined && exit_code == 128 + signal;
        Outcome {
            exit_code,
            died_of: status.signal().or(self.interrupted_by.filter(is_cause)),
            interrupted_by: self.interrupted_by,
        }
    }
}

/// Runs a command in this process.
pub async fn serve_locally(
    mut line: Line,
    command: impl Future<Output = Ending>,
) -> Result<Ending> {
    let mut operator = Operator::new()?;
    let mut command = std::pin::pin!(command);
    loop {
        tokio::select! {
            ending = &mut command => return Ok(operator.conclude(ending)),
            Some(request) = line.requests.recv() => operator.handle(request),
            event = operator.next_event() => line.deliver(event),
        }
    }
}
