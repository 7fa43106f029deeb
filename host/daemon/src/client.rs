//! The client's side: it finds or starts the daemon, and does what only its own process can.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tenon_console::{Ending, Event, Operator};
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_options::{CallerFiles, Invocation};
use tenon_workspace::StateFolder;
use tokio::io::unix::AsyncFd;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Interest};

use crate::context::{Context, DAEMONS_VARIABLES};
use crate::crash::LOGS;
use crate::protocol::{Greeting, IDENTITY, Reply, SERVE, line, message, send_streams, socket_path};

/// A daemon may be retiring, and so may the one that another client starts in its place.
const ATTEMPTS: usize = 5;

/// A command that a daemon has accepted.
pub struct Connection {
    socket: UnixStream,
    /// By which the daemon has this process open files.
    files: UnixStream,
    opener: Arc<CallerFiles>,
    daemon: u32,
    root: PathBuf,
}

/// Hands the command to the daemon, which is started if need be.
pub fn connect(invocation: &Invocation) -> Result<Connection> {
    let path = socket_path(&invocation.root).map_err(unavailable)?;
    // A daemon that is there wakes up while this process gathers its context.
    let mut early = UnixStream::connect(&path).ok();
    let context = Context::of_this_process(invocation);
    let identity = context.identity.clone();
    let greeting = Greeting::Command {
        context,
        invocation: Box::new(invocation.clone()),
    };
    for _ in 0..ATTEMPTS {
        let socket = (early.take().map_or_else(|| UnixStream::connect(&path), Ok))
            .or_else(|_| start_daemon(invocation, &identity, &path))
            .map_err(unavailable)?;
        let (files, theirs) = UnixStream::pair().on("connect to", &path)?;
        if let Some(Reply::Accepted { pid }) = greet(&socket, &greeting, Some(theirs.as_fd())) {
            return Ok(Connection {
                socket,
                files,
                opener: invocation.files.clone(),
                daemon: pid,
                root: invocation.root.clone(),
            });
        }
    }
    Err(unavailable(Diagnostic::environment(format!(
        "it keeps exiting; see .tenon/{LOGS}/"
    ))))
}

fn unavailable(reason: Diagnostic) -> Diagnostic {
    Diagnostic::environment(format!("cannot use the daemon: {}", reason.message))
}

/// Reads a byte at a time, so that nothing after the first reply is consumed.
#[allow(clippy::unbuffered_bytes)]
fn greet(mut socket: &UnixStream, greeting: &Greeting, files: Option<BorrowedFd>) -> Option<Reply> {
    let (stdin, stdout, stderr) = (io::stdin(), io::stdout(), io::stderr());
    let mut streams = vec![stdin.as_fd(), stdout.as_fd(), stderr.as_fd()];
    streams.extend(files);
    send_streams(socket, &streams).ok()?;
    socket.write_all(&line(greeting)).ok()?;
    let reply: Vec<_> = socket
        .bytes()
        .map_while(io::Result::ok)
        .take_while(|byte| *byte != b'\n')
        .collect();
    serde_json::from_slice(&reply).ok()
}

/// The client binds the socket and hands it over, so it need not wait for the daemon to be ready.
fn start_daemon(invocation: &Invocation, identity: &str, path: &Path) -> Result<UnixStream> {
    let folder = path.parent().unwrap_or(path);
    let turn = File::open(folder).on("open", folder)?;
    turn.lock().on("lock", folder)?;
    if let Ok(started_meanwhile) = UnixStream::connect(path) {
        return Ok(started_meanwhile);
    }
    let state = StateFolder::of(&invocation.root);
    let log = state.open_for_append(&format!("{LOGS}/daemon.log"))?;
    let _ = fs::remove_file(path);
    let listener = UnixListener::bind(path).on("create", path)?;
    let socket = UnixStream::connect(path).on("connect to", path)?;
    let spawn = || {
        let mut daemon = tenon_process::helper_command(SERVE)?;
        daemon
            .arg0("tenon-daemon")
            .arg(&invocation.root)
            .current_dir("/")
            .env(IDENTITY, identity);
        daemon.envs(
            DAEMONS_VARIABLES
                .iter()
                .filter_map(|name| Some((name, invocation.variable(name)?))),
        );
        daemon
            .stdin(OwnedFd::from(listener))
            .stdout(log.try_clone()?)
            .stderr(log)
            .status()
    };
    // What is started leaves a child to be the daemon, and exits.
    spawn().on("start a daemon for", &invocation.root)?;
    Ok(socket)
}

impl Connection {
    /// Does what the daemon asks until the command ends.
    pub fn relay(self) -> Result<Ending> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_io()
            .build()
            .map_err(Diagnostic::environment)?;
        runtime.block_on(async {
            self.socket
                .set_nonblocking(true)
                .map_err(Diagnostic::environment)?;
            let socket = tokio::net::UnixStream::from_std(self.socket);
            let (reader, mut writer) = socket.map_err(Diagnostic::environment)?.into_split();
            let mut replies = BufReader::new(reader).lines();
            let mut operator = Operator::new()?;
            let mut serving = std::pin::pin!(serve_files(&self.files, self.opener));
            loop {
                tokio::select! {
                    biased;
                    event = operator.next_event() => {
                        let _ = writer.write_all(&line(&event)).await;
                        if matches!(event, Event::Cancelled(_)) {
                            // The daemon may be waiting for a stream that never ends.
                            let _ = self.files.shutdown(Shutdown::Both);
                        }
                    }
                    reply = replies.next_line() => match message(reply) {
                        Some(Reply::Ended(ending)) => return Ok(operator.conclude(ending)),
                        Some(Reply::Terminal(request)) => operator.handle(request),
                        _ => return Err(died(&self.root, self.daemon)),
                    },
                    error = &mut serving => return Err(Diagnostic::environment(error)),
                }
            }
        })
    }
}

/// Opens files for the daemon, and returns only if it cannot. Reading one may wait for ever, so that
/// takes a thread, which few commands come to need.
async fn serve_files(line: &UnixStream, opener: Arc<CallerFiles>) -> io::Error {
    let start = async {
        // SAFETY: the descriptor is borrowed, so it stays open.
        let watched = unsafe { AsyncFd::register_with_interest(line.as_fd(), Interest::READABLE) }?;
        drop(watched.readable().await?);
        let line = line.try_clone()?;
        std::thread::Builder::new().spawn(move || opener.serve(&line))
    };
    match start.await {
        Ok(_) => std::future::pending().await,
        Err(error) => error,
    }
}

fn died(root: &Path, pid: u32) -> Diagnostic {
    match crate::crash::last_reason(root, pid) {
        Some((reason, log)) => Diagnostic::bug(format!("the daemon (pid {pid}) {reason}"))
            .hint(format!("the backtrace is in {}", log.display())),
        None => Diagnostic::environment(format!(
            "the daemon (pid {pid}) was killed, by SIGKILL or because memory ran out"
        )),
    }
    .hint("the next command starts a new daemon")
}

/// Describes the daemon of a checkout, if one is running.
pub fn status(root: &Path) -> Result<Option<String>> {
    let socket = UnixStream::connect(socket_path(root)?).ok();
    Ok(
        match socket.and_then(|socket| greet(&socket, &Greeting::Status, None)) {
            Some(Reply::Status(status)) => Some(status),
            _ => None,
        },
    )
}

/// Ends the daemon of a checkout, if one is running, and waits until it is gone.
pub fn stop(root: &Path) -> Result<()> {
    if let Ok(mut socket) = UnixStream::connect(socket_path(root)?) {
        greet(&socket, &Greeting::Stop, None);
        // The daemon holds the socket open until it is gone.
        let _ = socket.read(&mut [0]);
    }
    Ok(())
}
