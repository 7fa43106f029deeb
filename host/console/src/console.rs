//! A command's standard output and standard error.
//!
//! One thread does all the writing, in order. So a reader that is slow, or a terminal that is
//! paused, holds up only this command and never the engine's threads.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use regex::Regex;
use tenon_diagnostic::{Diagnostic, Result, Severity, render, text};
use tenon_options::{GLOBAL, Invocation, Options, choices, options};
use tokio::sync::{oneshot, watch};

use crate::board::Board;
use crate::painter::{Display, Painter};
use crate::stream::{Owner, Stream};
use crate::warnings::Warnings;

choices! {
    enum Verbosity { Info = "info", Trace = "trace", Debug = "debug", Warn = "warn", Error = "error" }
}

options! {
    pub(crate) fn declared() in GLOBAL;

    /// How much to say on standard error.
    LEVEL "level": Verbosity;
    /// Use colours. By default they are used on a terminal, unless NO_COLOR is set.
    COLORS "colors": Option<bool>;
    /// Show live progress. By default it is shown on a terminal, unless CI is set.
    IS_LIVE "dynamic_ui": Option<bool>;
    /// Hide warnings that start with one of these, or that match a pattern after `$regex$`.
    HIDDEN_WARNINGS "ignore_warnings": Vec<String>;
}

const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
const MAX_QUOTED_FILE_BYTES: u64 = 16 << 20;

enum Message {
    Stdout(Vec<u8>, oneshot::Sender<io::Result<()>>),
    Stderr(Vec<u8>),
    /// Switches the progress display, and answers when all before it has been written.
    Show(Display, oneshot::Sender<()>),
    /// Answers when both streams are closed.
    Close(oneshot::Sender<()>),
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Debug,
    Info,
    Warn,
    Error,
}

struct Style {
    colors: bool,
    level: Level,
    display: Display,
    hidden_warnings: Vec<Regex>,
    root: PathBuf,
}

/// A command's three standard streams.
#[derive(Clone)]
pub struct Console(Arc<Shared>);

struct Shared {
    messages: mpsc::Sender<Message>,
    board: Board,
    owner: Arc<Owner>,
    is_unread: watch::Receiver<bool>,
    stdin_is_terminal: bool,
    stderr_is_terminal: bool,
    style: OnceLock<Style>,
    warnings: Mutex<Warnings>,
}

impl Console {
    /// `client` is the process whose streams they are, unless that is this one.
    pub fn new([stdin, stdout, stderr]: [OwnedFd; 3], client: Option<u32>) -> Self {
        let (messages, inbox) = mpsc::channel();
        let stdin_is_terminal = stdin.is_terminal();
        let stderr_is_terminal = stderr.is_terminal();
        let board = Board::default();
        let painter = Painter::new(board.clone());
        let owner = Arc::new(Owner {
            process: client,
            ..Owner::default()
        });
        let streams = [stdout, stderr].map(|stream| Stream::new(stream, owner.clone()));
        let (unread, is_unread) = watch::channel(false);
        std::thread::spawn(move || write_messages(&inbox, streams, painter, &unread));
        Self(Arc::new(Shared {
            messages,
            board,
            owner,
            is_unread,
            stdin_is_terminal,
            stderr_is_terminal,
            style: OnceLock::new(),
            warnings: Mutex::default(),
        }))
    }

    pub fn of_this_process() -> Result<Self> {
        let copy = |stream: &dyn AsFd| {
            stream
                .as_fd()
                .try_clone_to_owned()
                .map_err(Diagnostic::environment)
        };
        Ok(Self::new(
            [
                copy(&io::stdin())?,
                copy(&io::stdout())?,
                copy(&io::stderr())?,
            ],
            None,
        ))
    }

    pub fn configure(&self, invocation: &Invocation, options: &Options) -> Result<()> {
        let is_capable = self.0.stderr_is_terminal && invocation.variable("TERM") != Some("dumb");
        let colors = options
            .get(COLORS)?
            .unwrap_or(is_capable && invocation.variable("NO_COLOR").is_none());
        let is_live = options
            .get(IS_LIVE)?
            .unwrap_or(invocation.variable("CI").is_none())
            && is_capable;
        let level = match options.get(LEVEL)? {
            Verbosity::Error => Level::Error,
            Verbosity::Warn => Level::Warn,
            Verbosity::Info => Level::Info,
            Verbosity::Debug | Verbosity::Trace => Level::Debug,
        };
        let pattern = |text: String| {
            Regex::new(&format!(
                "^(?:{})",
                text.strip_prefix("$regex$")
                    .map_or_else(|| regex::escape(&text), str::to_owned)
            ))
            .map_err(|error| options.blame(HIDDEN_WARNINGS, Diagnostic::input(error)))
        };
        let hidden_warnings = options
            .get(HIDDEN_WARNINGS)?
            .into_iter()
            .map(pattern)
            .collect::<Result<_>>()?;
        let display = match (is_live, level <= Level::Info) {
            (true, _) => Display::Live,
            (false, true) => Display::Lines,
            (false, false) => Display::Off,
        };
        let _ = self.0.style.set(Style {
            colors,
            level,
            display,
            hidden_warnings,
            root: invocation.root.clone(),
        });
        let _ = self
            .0
            .messages
            .send(Message::Show(display, oneshot::channel().0));
        Ok(())
    }

    pub fn colors(&self) -> bool {
        self.0.style.get().is_some_and(|style| style.colors)
    }

    /// Whether the streams are those of a client.
    pub(crate) fn is_in_daemon(&self) -> bool {
        self.0.owner.process.is_some()
    }

    pub fn is_interactive(&self) -> bool {
        self.0.stdin_is_terminal
    }

    pub(crate) fn board(&self) -> &Board {
        &self.0.board
    }

    fn shows(&self, level: Level) -> bool {
        self.0.style.get().map_or(Level::Info, |style| style.level) <= level
    }

    pub async fn print(&self, data: impl Into<Vec<u8>>) -> Result<()> {
        let (done, written) = oneshot::channel();
        let _ = self.0.messages.send(Message::Stdout(data.into(), done));
        match written.await.unwrap_or(Ok(())) {
            // The reader has all that it wants, as with `| head`.
            Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
            written => written.map_err(|error| {
                Diagnostic::environment(format!("cannot write to standard output: {error}"))
            }),
        }
    }

    pub fn report(&self, text: impl Into<Vec<u8>>) {
        let _ = self.0.messages.send(Message::Stderr(text.into()));
    }

    pub fn info(&self, line: impl std::fmt::Display) {
        if self.shows(Level::Info) {
            self.report(format!("{line}\n"));
        }
    }

    pub fn debug(&self, line: impl std::fmt::Display) {
        if self.shows(Level::Debug) {
            self.report(format!("{line}\n"));
        }
    }

    fn shows_warning(&self, warning: &Diagnostic) -> bool {
        let mut hidden = self
            .0
            .style
            .get()
            .into_iter()
            .flat_map(|it| &it.hidden_warnings);
        self.shows(Level::Warn) && !hidden.any(|pattern| pattern.is_match(&warning.message))
    }

    /// Shows a warning, unless one with the same message has been shown.
    pub fn warn(&self, warning: &Diagnostic) {
        if self.shows_warning(warning) && self.0.warnings.lock().is_new(warning) {
            self.show(warning, Severity::Warning);
        }
    }

    /// As [`Console::warn`], but one that other targets may share waits to be counted.
    pub(crate) fn gather(&self, warning: &Diagnostic) {
        if warning.cause.is_empty() && warning.location.is_none() {
            self.warn(warning);
        } else if self.shows_warning(warning) {
            self.0.warnings.lock().hold(warning);
        }
    }

    /// Shows the warnings that have been waiting.
    pub(crate) fn show_gathered(&self) {
        let gathered = match self.shows(Level::Debug) {
            true => self.0.warnings.lock().take_each(),
            false => self.0.warnings.lock().take_merged(),
        };
        for warning in gathered {
            self.show(&warning, Severity::Warning);
        }
    }

    pub fn error(&self, error: &Diagnostic) {
        self.show_gathered();
        self.show(error, Severity::Error);
    }

    fn show(&self, diagnostic: &Diagnostic, severity: Severity) {
        let root = self.0.style.get().map(|style| style.root.as_path());
        self.report(with_source(diagnostic, severity, root, self.colors()));
    }

    /// Takes the progress display off the terminal, for another program to use it, or puts it back.
    pub async fn pause(&self, paused: bool) {
        self.show_gathered();
        let (done, shown) = oneshot::channel();
        let display = self
            .0
            .style
            .get()
            .filter(|_| !paused)
            .map_or(Display::Off, |style| style.display);
        let _ = self.0.messages.send(Message::Show(display, done));
        let _ = shown.await;
    }

    /// Waits until nothing reads one of the output streams any more.
    pub(crate) async fn reader_gone(&self) {
        let _ = self.0.is_unread.clone().wait_for(|it| *it).await;
    }

    /// From now on, output that its reader is not ready for is dropped.
    pub(crate) fn stop_waiting(&self) {
        self.0.owner.has_cancelled.store(true, Relaxed);
    }

    /// Writes what is queued, and lets go of the caller's streams.
    pub async fn close(&self) {
        self.show_gathered();
        let (done, closed) = oneshot::channel();
        let _ = self.0.messages.send(Message::Close(done));
        let _ = closed.await;
    }
}

fn with_source(
    diagnostic: &Diagnostic,
    severity: Severity,
    root: Option<&Path>,
    colors: bool,
) -> String {
    let source = diagnostic
        .location
        .as_ref()
        .zip(root)
        .and_then(|(location, root)| {
            let path = root.join(&location.path);
            path.metadata()
                .ok()
                .filter(|found| found.is_file() && found.len() < MAX_QUOTED_FILE_BYTES)?;
            let bytes = std::fs::read(path).ok()?;
            Some(
                text::decode("", &bytes)
                    .unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned()),
            )
        });
    render(diagnostic, severity, source.as_deref(), colors)
}

/// For an error that comes before there is a console.
pub fn print_error(error: &Diagnostic, root: &Path) {
    let _ =
        io::stderr().write_all(with_source(error, Severity::Error, Some(root), false).as_bytes());
}

/// Whether nothing reads one of this process's output streams any more.
pub fn has_lost_a_reader() -> bool {
    let is_unread = |stream: io::Result<OwnedFd>| {
        stream.is_ok_and(|stream| Stream::new(stream, Arc::default()).has_lost_its_reader())
    };
    is_unread(io::stdout().as_fd().try_clone_to_owned())
        || is_unread(io::stderr().as_fd().try_clone_to_owned())
}

/// For a warning that comes before there is a console.
pub fn print_warning(warning: &Diagnostic) {
    let _ = io::stderr().write_all(with_source(warning, Severity::Warning, None, false).as_bytes());
}

fn write_messages(
    inbox: &mpsc::Receiver<Message>,
    [mut stdout, mut stderr]: [Stream; 2],
    mut painter: Painter,
    unread: &watch::Sender<bool>,
) {
    let closed = loop {
        let message = inbox.recv_timeout(REDRAW_INTERVAL);
        if message.is_ok() {
            painter.erase();
        }
        match message {
            Ok(Message::Stdout(data, done)) => drop(done.send(stdout.write_all(&data))),
            Ok(Message::Stderr(text)) => drop(stderr.write_all(&text)),
            Ok(Message::Show(display, done)) => {
                painter.display = display;
                let _ = done.send(());
            }
            Ok(Message::Close(done)) => break Some(done),
            Err(RecvTimeoutError::Disconnected) => break None,
            Err(RecvTimeoutError::Timeout) => {
                if stdout.has_lost_its_reader() || stderr.has_lost_its_reader() {
                    unread.send_replace(true);
                }
            }
        }
        painter.paint(&mut stderr);
    };
    drop((painter, stdout, stderr));
    closed.map(|done| done.send(()));
}
