//! The helper that stands between Tenon and each process.
//!
//! It is this same executable, started with a private argument. It holds one end of a socket, and
//! when the other end closes it stops the process and all its descendants. So none outlives its
//! command, even if Tenon is killed. Being a fresh process with one thread, it can also enter
//! namespaces, and spares a large daemon the cost of forking.

use std::io::{self, BufRead, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitOptions, kill_process_group};
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt};

use crate::executable::{SUPERVISE, own_executable};
use crate::family::{adopt_orphans, close_inherited_files, exit_code, signal_descendants};
use crate::kernel::spawn_traced;
use crate::observe::{Recorder, Recording, Scope};
use crate::{Allowance, Launch};

const OUTPUT_CHECK_INTERVAL: Duration = Duration::from_millis(200);

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Order {
    pub launch: Launch,
    pub allowance: Option<Allowance>,
    pub timeout: Option<Duration>,
    /// How long a process that is told to stop may take to do so.
    pub grace: Duration,
    /// Removed if nobody is left to hear the report.
    pub abandoned_folders: Vec<PathBuf>,
    /// If given, the process is traced.
    pub observed: Option<Scope>,
    /// For each of standard output and standard error, which are files.
    pub max_stream_bytes: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Report {
    Ended {
        exit_code: i32,
        timed_out: bool,
        elapsed: Duration,
        recording: Option<Recording>,
    },
    /// It was ended, since it cannot be traced.
    Unobservable,
    NotStarted(String),
    TooMuchOutput,
}

impl Order {
    /// Has the helper carry it out. There is no report if `unwanted` finishes first.
    pub async fn carry_out(
        &self,
        stdout: Stdio,
        stderr: Stdio,
        unwanted: impl Future<Output = ()>,
    ) -> Result<Option<Report>> {
        let talk = async {
            let (ours, theirs) = std::os::unix::net::UnixStream::pair()?;
            ours.set_nonblocking(true)?;
            let mut helper = tokio::process::Command::new(own_executable()?)
                .arg0("tenon")
                .arg(SUPERVISE)
                .env_clear()
                .stdin(OwnedFd::from(theirs))
                .stdout(stdout)
                .stderr(stderr)
                .spawn()?;
            let mut socket = tokio::io::BufReader::new(tokio::net::UnixStream::from_std(ours)?);
            socket
                .write_all(format!("{}\n", serde_json::to_string(self)?).as_bytes())
                .await?;
            let mut line = String::new();
            tokio::select! {
                read = socket.read_line(&mut line) => drop(read),
                () = unwanted => {}
            }
            drop(socket);
            helper.wait().await?;
            io::Result::Ok(serde_json::from_str(&line).ok())
        };
        talk.await
            .map_err(|error| Diagnostic::environment(format!("cannot start a process: {error}")))
    }
}

enum Event {
    Exited(i32),
    Abandoned,
}

pub(crate) fn supervise() -> io::Result<()> {
    close_inherited_files();
    let mut line = String::new();
    io::stdin().lock().read_line(&mut line)?;
    let order: Order = serde_json::from_str(&line)?;
    let mut socket = std::fs::File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let report = run(&order).unwrap_or_else(|error| Report::NotStarted(error.to_string()));
    if writeln!(socket, "{}", serde_json::to_string(&report)?).is_err() {
        for folder in &order.abandoned_folders {
            tenon_store::remove_tree(folder)?;
        }
    }
    Ok(())
}

fn run(order: &Order) -> io::Result<Report> {
    rustix::process::setsid()?;
    // The outputs of a process are shared, so they must not depend on who ran it.
    rustix::process::umask(rustix::fs::Mode::from_raw_mode(0o022));
    order.allowance.iter().try_for_each(Allowance::apply)?;
    order.launch.enter()?;
    if order.launch.argv.is_empty() && order.launch.visible.is_none() {
        return Ok(Report::Ended {
            exit_code: 0,
            timed_out: false,
            elapsed: Duration::ZERO,
            recording: None,
        });
    }
    let mut command = order.launch.command()?;
    command.stdin(Stdio::null()).process_group(0);
    adopt_orphans(&mut command)?;
    let started = Instant::now();
    let (sender, events) = mpsc::channel();
    let on_close = sender.clone();
    let on_end = move |code| drop(sender.send(Event::Exited(code)));
    let (child, reaper) = match &order.observed {
        Some(scope) => spawn_traced(command, Recorder::new(scope.clone()), on_end)?,
        None => spawn_plain(command, on_end)?,
    };
    std::thread::spawn(move || {
        let _ = io::stdin().read(&mut [0]);
        on_close.send(Event::Abandoned)
    });

    let timeout = order.timeout.unwrap_or(Duration::MAX);
    let is_flooding = || {
        let sizes = [
            rustix::fs::fstat(io::stdout()),
            rustix::fs::fstat(io::stderr()),
        ];
        sizes.iter().flatten().any(|it| {
            order
                .max_stream_bytes
                .is_some_and(|most| it.st_size as u64 > most)
        })
    };
    let first = loop {
        match events.recv_timeout(
            timeout
                .saturating_sub(started.elapsed())
                .min(OUTPUT_CHECK_INTERVAL),
        ) {
            Err(RecvTimeoutError::Timeout) if started.elapsed() < timeout && !is_flooding() => {}
            first => break first,
        }
    };
    let elapsed = started.elapsed();
    let timed_out = matches!(first, Err(RecvTimeoutError::Timeout));
    let exit_code = if let Ok(Event::Exited(code)) = first {
        code
    } else {
        let signal = if timed_out { Signal::TERM } else { Signal::INT };
        let _ = kill_process_group(child, signal);
        let _ = events.recv_timeout(if is_flooding() {
            Duration::ZERO
        } else {
            order.grace
        });
        128 + signal.as_raw()
    };
    let _ = kill_process_group(child, Signal::KILL);
    let give_up = Instant::now() + Duration::from_secs(5);
    while !reaper.is_finished() && Instant::now() < give_up {
        std::thread::sleep(Duration::from_micros(200));
        if !reaper.is_finished() {
            signal_descendants(Signal::KILL);
        }
    }
    let recorder = reaper
        .is_finished()
        .then(|| reaper.join().ok())
        .flatten()
        .flatten();
    Ok(match recorder {
        _ if is_flooding() => Report::TooMuchOutput,
        Some(recorder) if recorder.must_run_unobserved => Report::Unobservable,
        _ => Report::Ended {
            exit_code,
            timed_out,
            elapsed,
            recording: recorder.map(Recorder::finish),
        },
    })
}

/// Starts the command, and a thread that reaps until no descendant is left.
fn spawn_plain(
    mut command: Command,
    on_end: impl Fn(i32) + Send + 'static,
) -> io::Result<(Pid, JoinHandle<Option<Recorder>>)> {
    let child = Pid::from_child(&command.spawn()?);
    let reaper = std::thread::spawn(move || {
        while let Ok(Some((pid, status))) = rustix::process::wait(WaitOptions::empty()) {
            if let Some(code) = exit_code(status).filter(|_| pid == child) {
                on_end(code);
            }
        }
        None
    });
    Ok((child, reaper))
}
