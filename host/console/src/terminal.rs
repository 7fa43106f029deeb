//! What only the process that the user started can do: run programs on their terminal, and hear
//! their signals. A command in the daemon reaches it through the client.

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_process::{AttachedChild, Interruption, Launch};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Mutex, mpsc, watch};

/// What a command asks of the user's process.
#[derive(Serialize, Deserialize)]
pub enum Request {
    Run(Launch),
    /// Ends the program that is running.
    Stop,
}

/// What the user's process tells a command.
#[derive(Serialize, Deserialize)]
pub enum Event {
    Ended(Result<i32>),
    /// The user wants the command to end, with this exit code.
    Cancelled(i32),
}

/// The command's end of the line to the user's process.
/// The command's end.
pub struct Terminal {
    requests: mpsc::UnboundedSender<Request>,
    /// Locked while a program runs, so that programs take turns.
    endings: Mutex<mpsc::UnboundedReceiver<Result<i32>>>,
    cancelled: watch::Receiver<Option<i32>>,
}

/// The user's end of the line. Dropping it cancels the command.
/// The user's end. Dropping it cancels the command.
pub struct Line {
    pub requests: mpsc::UnboundedReceiver<Request>,
    endings: mpsc::UnboundedSender<Result<i32>>,
    cancelled: watch::Sender<Option<i32>>,
}

impl Line {
    pub fn deliver(&self, event: Event) {
        match event {
            Event::Ended(exit_code) => drop(self.endings.send(exit_code)),
            Event::Cancelled(exit_code) => drop(self.cancelled.send_replace(Some(exit_code))),
        }
    }
}

impl Terminal {
    pub fn new() -> (Self, Line) {
        let (request_sender, requests) = mpsc::unbounded_channel();
        let (ending_sender, endings) = mpsc::unbounded_channel();
        let (cancel_sender, cancelled) = watch::channel(None);

        let terminal = Self {
            requests: request_sender,
            endings: Mutex::new(endings),
            cancelled,
        };
        let line = Line {
            requests,
            endings: ending_sender,
            cancelled: cancel_sender,
        };
        (terminal, line)
    }

    /// Runs a program until it ends, or until `stop` does.
    pub async fn run(&self, launch: Launch, stop: impl Future<Output = ()>) -> Result<i32> {
        let mut endings = self.endings.lock().await;
        let _ = self.requests.send(Request::Run(launch));
        let ending = tokio::select! {
            ending = endings.recv() => ending,
            () = stop => {
                let _ = self.requests.send(Request::Stop);
                endings.recv().await
            }
        };
        ending.unwrap_or_else(|| Err(Diagnostic::environment("the client has gone")))
    }

    /// Waits for the user to cancel the command, and returns the exit code for that.
    pub async fn cancelled(&self) -> i32 {
        self.cancelled
            .clone()
            .wait_for(Option::is_some)
            .await
            .ok()
            .and_then(|exit_code| *exit_code)
            .unwrap_or(1)
    }
}

/// Carries out requests in this process, and turns its signals into events.
pub struct Operator {
    child: Option<AttachedChild>,
    signals: [tokio::signal::unix::Signal; 2],
    pending: Vec<Event>,
    /// Whether a signal went to the program. The command then ends when that does, with its code.
    passed_on: bool,
    cancelled: bool,
}

impl Operator {
    pub fn new() -> Result<Self> {
        let listen = |kind| {
            signal(kind).map_err(|error| {
                Diagnostic::environment(format!("cannot listen for signals: {error}"))
            })
        };
        let signals = [
            listen(SignalKind::interrupt())?,
            listen(SignalKind::terminate())?,
        ];
        Ok(Self {
            child: None,
            signals,
            pending: Vec::new(),
            passed_on: false,
            cancelled: false,
        })
    }

    pub fn handle(&mut self, request: Request) {
        match request {
            Request::Run(launch) => match AttachedChild::start(&launch) {
                Ok(child) => self.child = Some(child),
                Err(error) => {
                    self.pending
                        .push(Event::Ended(Err(Diagnostic::environment(format!(
                            "cannot start `{}`: {error}",
                            launch.argv[0]
                        )))))
                }
            },
            Request::Stop => self
                .child
                .iter()
                .for_each(|child| child.interrupt(Interruption::Stop)),
        }
    }

    /// Nothing is lost if this future is dropped.
    pub async fn next_event(&mut self) -> Event {
        loop {
            if let Some(event) = self.pending.pop() {
                return event;
            }
            let [interrupt, terminate] = &mut self.signals;
            let ending = async {
                match &mut self.child {
                    Some(child) => child.exit_code().await,
                    None => std::future::pending().await,
                }
            };
            let (interruption, exit_code) = tokio::select! {
                biased;
                _ = interrupt.recv() => (Interruption::Interrupt, 128 + libc::SIGINT),
                _ = terminate.recv() => (Interruption::Terminate, 128 + libc::SIGTERM),
                ending = ending => {
                    self.child = None;
                    return match (ending, self.passed_on) {
                        (Ok(exit_code), true) => Event::Cancelled(exit_code),
                        (ending, _) => Event::Ended(ending.map_err(Diagnostic::environment)),
                    };
                }
            };
            match &self.child {
                Some(child) => {
                    child.interrupt(interruption);
                    self.passed_on = true;
                }
                // A second signal does not wait for the processes, whose helpers see to them.
                None if std::mem::replace(&mut self.cancelled, true) => {
                    std::process::exit(exit_code)
                }
                None => return Event::Cancelled(exit_code),
            }
        }
    }
}

/// Runs a command in this process.
pub async fn serve_locally(mut line: Line, command: impl Future<Output = i32>) -> Result<i32> {
    let mut operator = Operator::new()?;
    let mut command = std::pin::pin!(command);
    loop {
        tokio::select! {
            exit_code = &mut command => return Ok(exit_code),
            Some(request) = line.requests.recv() => operator.handle(request),
            event = operator.next_event() => line.deliver(event),
        }
    }
}
