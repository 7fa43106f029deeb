//! The daemon's life: it serves commands until it is idle, replaced or told to stop.

use std::fs;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tenon_console::{Console, Ending, Event, Frontend, Terminal, print_error};
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::task;
use tenon_plugins::Builtins;
use tenon_process::{Allowance, Dispositions, VERSION, close_inherited_files, detach_afresh};
use tenon_session::{Command, Host};
use tenon_workspace::StateFolder;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, Interest};
use tokio::net::{UnixListener, UnixStream};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::options::IDLE_TIMEOUT;
use crate::protocol::{
    Greeting, IDENTITY, PID_FILE, Reply, SERVE, line, message, receive_streams, socket_path,
};
use crate::{async_runtime, crash};

const HOUSEKEEPING_INTERVAL: Duration = Duration::from_secs(1);

/// Several times what a system allows for a command's arguments and variables.
const MAX_GREETING_BYTES: u64 = 64 << 20;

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
    host: Arc<Host>,
    commands: Mutex<Vec<Weak<Frontend>>>,
    /// That of the context which started it.
    identity: String,
    root: PathBuf,
    socket: PathBuf,
    /// Identify the checkout and the socket, either of which may be deleted and made again.
    inodes: [Option<(u64, u64)>; 2],
    phase: watch::Sender<Phase>,
    idle_timeout: Mutex<Duration>,
    started: Instant,
}

/// Acts as the daemon if this process was started as one, with its socket as standard input.
///
/// `release_memory` has the allocator give what is free back to the system.
pub fn server_main(builtins: fn() -> &'static Builtins, release_memory: fn()) -> Option<ExitCode> {
    let mut args = std::env::args_os().skip(1);
    let root = PathBuf::from(
        args.next()
            .filter(|first| first == SERVE)
            .and(args.next())?,
    );
    close_inherited_files();
    if detach_afresh().is_err() {
        return Some(ExitCode::FAILURE);
    }
    Dispositions::forget_inherited();
    Allowance::open_more_files();
    crash::log_crashes(&root);
    let served = async_runtime()
        .and_then(|runtime| runtime.block_on(serve(builtins(), root.clone(), release_memory)));
    if let Err(error) = &served {
        print_error(error, &root);
    }
    std::process::exit(i32::from(served.is_err()))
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

async fn serve(builtins: &'static Builtins, root: PathBuf, release_memory: fn()) -> Result<()> {
    let socket = socket_path(&root)?;
    let listener = take_listener().on("listen on", &socket)?;
    let listen = |kind| signal(kind).map_err(Diagnostic::environment);
    let mut terminate = listen(SignalKind::terminate())?;
    let mut dump = listen(SignalKind::user_defined2())?;
    // Held open, so that a new folder at this path cannot get the same number.
    let _checkout = fs::File::open(&root).on("open", &root)?;
    StateFolder::of(&root).replace(PID_FILE, std::process::id().to_string().as_bytes())?;

    let daemon = Arc::new(Daemon {
        identity: std::env::var(IDENTITY).unwrap_or_default(),
        host: Arc::new(Host::new(builtins, root.clone(), true)),
        commands: Mutex::default(),
        inodes: [inode(&root), inode(&socket)],
        phase: watch::Sender::new(Phase::Serving),
        idle_timeout: Mutex::new(Duration::from_secs(60)),
        started: Instant::now(),
        root,
        socket,
    });

    let mut clients = JoinSet::new();
    let mut phase = daemon.phase.subscribe();
    let mut last_active = Instant::now();
    let mut is_tidy = true;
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
                    task::spawn_blocking(move || {
                        daemon.host.tidy();
                        release_memory();
                    });
                }
            }
        }
    }
    if inode(&daemon.root) == daemon.inodes[0] {
        daemon.host.save_graph();
    }
    daemon.host.collect();
    if daemon.owns_pid_file() {
        let _ = StateFolder::of(&daemon.root).remove(PID_FILE);
    }
    Ok(())
}

impl Daemon {
    fn owns_pid_file(&self) -> bool {
        fs::read_to_string(StateFolder::of(&self.root).path(PID_FILE))
            .is_ok_and(|pid| pid == std::process::id().to_string())
    }

    /// False once the checkout, its state folder or the socket has been deleted or replaced.
    fn is_reachable(&self) -> bool {
        [inode(&self.root), inode(&self.socket)] == self.inodes
            && StateFolder::of(&self.root).path(PID_FILE).exists()
    }

    fn enter(&self, phase: Phase) {
        if *self.phase.borrow() == Phase::Serving && inode(&self.socket) == self.inodes[1] {
            let _ = fs::remove_file(&self.socket);
        }
        self.phase
            .send_modify(|current| *current = if phase > *current { phase } else { *current });
    }

    fn track(&self, command: &Arc<Frontend>) {
        let mut commands = self.commands.lock();
        commands.retain(|command| command.strong_count() > 0);
        commands.push(Arc::downgrade(command));
    }

    fn status(&self) -> String {
        let pid = std::process::id();
        let seconds = self.started.elapsed().as_secs();
        let commands: Vec<_> = self
            .commands
            .lock()
            .iter()
            .filter_map(Weak::upgrade)
            .collect();
        let activity: Vec<_> = commands.iter().filter_map(|it| it.activity()).collect();
        format!(
            "running\npid: {pid}\nversion: {}\nsocket: {}\nuptime: {seconds}s\ncommands: {}\n{}",
            VERSION,
            self.socket.display(),
            activity.len(),
            activity.concat()
        )
    }

    async fn serve_client(self: Arc<Self>, socket: UnixStream) -> io::Result<()> {
        let streams = socket
            .async_io(Interest::READABLE, || receive_streams(&socket))
            .await?;
        let client = socket.peer_cred()?.pid().map(|pid| pid as u32);
        let mut socket = BufReader::new(socket);
        let mut greeting = String::new();
        let mut bounded = (&mut socket).take(MAX_GREETING_BYTES);
        bounded.read_line(&mut greeting).await?;
        match serde_json::from_str(&greeting) {
            Ok(Greeting::Command {
                context,
                invocation,
            }) if context.identity == self.identity
                && context.allowance.can_be_given()
                && self.is_reachable()
                && *self.phase.borrow() == Phase::Serving =>
            {
                let [stdin, stdout, stderr, files] =
                    streams.try_into().map_err(|_| io::ErrorKind::InvalidData)?;
                invocation.files.open_through(files.into());
                let command = Command::new(self.host.clone(), *invocation, context.allowance);
                let console = Console::new([stdin, stdout, stderr], client);
                self.run(command, console, socket).await?;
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
        command: Command,
        console: Console,
        socket: BufReader<UnixStream>,
    ) -> io::Result<()> {
        let invocation = command.invocation.clone();
        let _running = crash::while_running(invocation.shown());
        let (reader, mut writer) = tokio::io::split(socket);
        writer
            .write_all(&line(&Reply::Accepted {
                pid: std::process::id(),
            }))
            .await?;
        let (terminal, mut user) = Terminal::new();
        let frontend = Arc::new(Frontend::new(command, console.clone(), terminal));
        self.track(&frontend);

        let mut command = std::pin::pin!(frontend.run());
        let mut events = BufReader::new(reader).lines();
        let mut phase = self.phase.subscribe();
        let mut is_cancelled = false;
        let ending = loop {
            let stopping = async { drop(phase.wait_for(|phase| *phase == Phase::Stopping).await) };
            let event = tokio::select! {
                ending = &mut command => break ending,
                Some(request) = user.requests.recv() => {
                    let _ = writer.write_all(&line(&Reply::Terminal(request))).await;
                    continue;
                }
                // The client's death cancels its command.
                event = events.next_line(), if !is_cancelled => {
                    message(event).unwrap_or(Event::Cancelled(Ending::Exit(1)))
                }
                () = stopping, if !is_cancelled => {
                    console.error(&Diagnostic::environment("the daemon was told to stop"));
                    Event::Cancelled(Ending::Exit(1))
                }
            };
            is_cancelled |= matches!(event, Event::Cancelled(_));
            user.deliver(event);
        };
        let told = writer.write_all(&line(&Reply::Ended(ending.clone()))).await;
        if told.is_err() {
            ending.abandon();
        }
        let host = self.host.clone();
        task::spawn_blocking(move || host.mark_used());
        if let Ok(timeout) = invocation
            .bootstrap(&self.host.builtins.schema)
            .and_then(|(options, _)| options.duration(IDLE_TIMEOUT))
        {
            *self.idle_timeout.lock() = timeout;
        }
        told
    }
}
