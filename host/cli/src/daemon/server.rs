use std::fs;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Interest};
use tokio::net::{UnixListener, UnixStream};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::protocol::{Greeting, Reply, SERVE, line, message, receive_streams, socket_path};
use crate::console::Console;
use crate::host::{Host, build_id};
use crate::invocation::Invocation;
use crate::state_folder::PID_FILE;
use crate::terminal::{Event, Terminal};
use crate::{command, crash, state_folder};

const HOUSEKEEPING_INTERVAL: Duration = Duration::from_secs(1);

/// How long a daemon that is told to stop waits for its commands to wind down.
const STOP_PATIENCE: Duration = Duration::from_secs(15);

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Phase {
    Serving,
    /// It takes no new command, and exits after those that it has.
    Retiring,
    /// It also cancels those.
    Stopping,
}

struct Daemon {
    host: Host,
    root: PathBuf,
    socket: PathBuf,
    /// Identify the checkout and the socket, either of which may be deleted and made again.
    inodes: [Option<(u64, u64)>; 2],
    phase: watch::Sender<Phase>,
    idle_timeout: Mutex<Duration>,
    started: Instant,
}

/// Acts as the daemon if this process was started as one, with its socket as standard input.
pub fn server_main() -> Option<ExitCode> {
    let mut args = std::env::args_os().skip(1);
    let root = PathBuf::from(
        args.next()
            .filter(|first| first == SERVE)
            .and(args.next())?,
    );
    let _ = rustix::process::setsid();
    close_inherited_files();
    crash::log_crashes(&root);
    let served = crate::async_runtime()
        .and_then(|runtime| Box::leak(Box::new(runtime)).block_on(serve(root.clone())));
    served
        .as_ref()
        .inspect_err(|error| crate::console::print_error(error, &root))
        .ok();
    std::process::exit(i32::from(served.is_err()))
}

/// A pipe of the caller's that stayed open here would keep its reader waiting for ever.
fn close_inherited_files() {
    let entries = fs::read_dir("/dev/fd").into_iter().flatten().flatten();
    let numbers: Vec<i32> = entries
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
        .collect();
    for number in numbers.into_iter().filter(|number| *number > 2) {
        // SAFETY: nothing in this process owns a descriptor yet.
        unsafe { libc::close(number) };
    }
}

fn inode(path: &Path) -> Option<(u64, u64)> {
    fs::metadata(path)
        .ok()
        .map(|found| (found.dev(), found.ino()))
}

fn take_listener() -> io::Result<UnixListener> {
    let listener =
        std::os::unix::net::UnixListener::from(io::stdin().as_fd().try_clone_to_owned()?);
    rustix::stdio::dup2_stdin(fs::File::open("/dev/null")?)?;
    listener.set_nonblocking(true)?;
    UnixListener::from_std(listener)
}

async fn serve(root: PathBuf) -> Result<()> {
    let socket = socket_path(&root)?;
    let listener = take_listener().on("listen on", &socket)?;
    let listen = |kind| signal(kind).map_err(Diagnostic::environment);
    let (mut terminate, mut dump) = (
        listen(SignalKind::terminate())?,
        listen(SignalKind::user_defined2())?,
    );
    // Held open, so that a new folder at this path cannot get the same number.
    let _checkout = fs::File::open(&root).on("open", &root)?;

    let daemon = Arc::new(Daemon {
        host: Host::new(root.clone(), true),
        inodes: [inode(&root), inode(&socket)],
        phase: watch::Sender::new(Phase::Serving),
        idle_timeout: Mutex::new(Duration::from_secs(60)),
        started: Instant::now(),
        root,
        socket,
    });

    let (mut clients, mut phase) = (JoinSet::new(), daemon.phase.subscribe());
    let (mut last_active, mut is_tidy) = (Instant::now(), true);
    let mut stopping_since = None;
    while *phase.borrow_and_update() == Phase::Serving || !clients.is_empty() {
        tokio::select! {
            Ok((client, _)) = listener.accept() => {
                clients.spawn(daemon.clone().serve_client(client));
            }
            Some(_) = clients.join_next() => (last_active, is_tidy) = (Instant::now(), false),
            _ = terminate.recv() => daemon.enter(Phase::Stopping),
            _ = dump.recv() => {
                let now = jiff::Timestamp::now();
                let _ = writeln!(io::stderr(), "time: {now}\n{}", daemon.status());
            }
            _ = phase.changed() => {}
            () = tokio::time::sleep(HOUSEKEEPING_INTERVAL) => {
                let is_spent = !daemon.is_reachable() || tenon_targets::has_leaked_memory();
                let is_overdue = last_active.elapsed() > *daemon.idle_timeout.lock();
                if *phase.borrow() == Phase::Stopping
                    && stopping_since.get_or_insert_with(Instant::now).elapsed() > STOP_PATIENCE
                {
                    break;
                } else if is_spent || clients.is_empty() && is_overdue {
                    daemon.enter(Phase::Retiring);
                } else if clients.is_empty() && !std::mem::replace(&mut is_tidy, true) {
                    let daemon = daemon.clone();
                    tokio::task::spawn_blocking(move || daemon.host.tidy());
                }
            }
        }
    }
    if inode(&daemon.root) == daemon.inodes[0] {
        daemon.host.save_graph();
    }
    daemon.host.collect();
    if daemon.owns_pid_file() {
        let _ = fs::remove_file(state_folder::path(&daemon.root, PID_FILE));
    }
    Ok(())
}

impl Daemon {
    fn owns_pid_file(&self) -> bool {
        fs::read_to_string(state_folder::path(&self.root, PID_FILE))
            .is_ok_and(|pid| pid == std::process::id().to_string())
    }

    /// False once the checkout, its state folder or the socket has been deleted or replaced.
    fn is_reachable(&self) -> bool {
        [inode(&self.root), inode(&self.socket)] == self.inodes
            && state_folder::path(&self.root, PID_FILE).exists()
    }

    fn enter(&self, phase: Phase) {
        if *self.phase.borrow() == Phase::Serving && inode(&self.socket) == self.inodes[1] {
            let _ = fs::remove_file(&self.socket);
        }
        self.phase
            .send_modify(|current| *current = if phase > *current { phase } else { *current });
    }

    fn status(&self) -> String {
        let (pid, seconds, activity) = (
            std::process::id(),
            self.started.elapsed().as_secs(),
            self.host.activity(),
        );
        format!(
            "running\npid: {pid}\nversion: {}\nsocket: {}\nuptime: {seconds}s\ncommands: {}\n{}",
            crate::VERSION,
            self.socket.display(),
            activity.len(),
            activity.concat()
        )
    }

    async fn serve_client(self: Arc<Self>, socket: UnixStream) -> io::Result<()> {
        let streams = socket
            .async_io(Interest::READABLE, || receive_streams(&socket))
            .await?;
        let mut socket = BufReader::new(socket);
        let mut greeting = String::new();
        socket.read_line(&mut greeting).await?;
        match serde_json::from_str(&greeting) {
            Ok(Greeting::Command { build, invocation })
                if build == build_id()
                    && self.is_reachable()
                    && *self.phase.borrow() == Phase::Serving =>
            {
                self.run(invocation, Console::new(streams), socket).await?;
            }
            Ok(Greeting::Status) => {
                socket
                    .write_all(&line(&Reply::Status(self.status())))
                    .await?
            }
            Ok(Greeting::Stop) => {
                self.enter(Phase::Stopping);
                // The client waits for it to close, which now happens when this process exits.
                std::mem::forget(socket);
            }
            Err(_) if !greeting.ends_with('\n') => {}
            _ => self.enter(Phase::Retiring),
        }
        Ok(())
    }

    async fn run(
        &self,
        invocation: Invocation,
        console: Console,
        socket: BufReader<UnixStream>,
    ) -> io::Result<()> {
        let _running = crash::while_running(invocation.shown());
        let (reader, mut writer) = tokio::io::split(socket);
        writer
            .write_all(&line(&Reply::Accepted {
                pid: std::process::id(),
            }))
            .await?;
        let (terminal, mut user) = Terminal::new();
        let mut command = std::pin::pin!(command::run(
            &self.host,
            invocation.clone(),
            console.clone(),
            terminal
        ));
        let (mut events, mut phase, mut is_cancelled) = (
            BufReader::new(reader).lines(),
            self.phase.subscribe(),
            false,
        );
        let exit_code = loop {
            let stopping = async { drop(phase.wait_for(|phase| *phase == Phase::Stopping).await) };
            let event = tokio::select! {
                exit_code = &mut command => break exit_code,
                Some(request) = user.requests.recv() => {
                    let _ = writer.write_all(&line(&Reply::Terminal(request))).await;
                    continue;
                }
                // The client's death cancels its command.
                event = events.next_line(), if !is_cancelled => {
                    message(event).unwrap_or(Event::Cancelled(1))
                }
                () = stopping, if !is_cancelled => {
                    console.error(&Diagnostic::environment("the daemon was told to stop"));
                    Event::Cancelled(1)
                }
            };
            is_cancelled |= matches!(event, Event::Cancelled(_));
            user.deliver(event);
        };
        let exited = writer.write_all(&line(&Reply::Exited(exit_code))).await;
        if let Ok(timeout) = invocation
            .bootstrap()
            .and_then(|(options, _)| command::seconds(&options, "daemon_idle_timeout"))
        {
            *self.idle_timeout.lock() = timeout;
        }
        exited
    }
}
