//! Runs a program with the user's terminal, for a command that has more to do afterwards.
//!
//! It stays in the client's process group, so that the terminal's keys reach it. A helper between
//! them passes on each signal that only the client got, and ends as the program does. The client
//! stops and continues with the program. Its children are its own, unless `--loop` restarts it.

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{ExitCode, ExitStatus};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::{Pid, Signal, WaitOptions, getpgid, getpgrp, getppid, kill_process};
use serde::{Deserialize, Serialize};

use crate::executable::ATTACH;
use crate::family::{self, adopt_orphans, first_child, signal_descendants};
use crate::signals::{
    ALL, Dispositions, STOPS, block_only, die_of, is_pending, suffer, take_pending,
};
use crate::{Allowance, Launch};

/// Holds the number of the helper's end of its line to the client.
const LINE: &str = "TENON_LINE";

const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// How long killed processes may take to go.
const KILL_PATIENCE: Duration = Duration::from_secs(3);

/// What the client tells the helper.
#[derive(Serialize, Deserialize)]
enum Word {
    Pass(i32),
    /// Asks the program and its descendants to end, and kills those that are left after this long.
    End(Duration),
}

/// A program that is running with the terminal, as the client holds it.
pub struct AttachedChild {
    helper: tokio::process::Child,
    line: tokio::net::UnixStream,
}

impl AttachedChild {
    pub fn start(mut launch: Launch) -> io::Result<Self> {
        launch.signals = Dispositions::inherited();
        let allowance = Allowance::inherited();
        let (ours, theirs) = UnixStream::pair()?;
        ours.set_nonblocking(true)?;

        let mut command = launch.through_helper(ATTACH)?;
        command.env(LINE, theirs.as_raw_fd().to_string());
        let prepare = move || {
            block_only(ALL);
            fcntl_setfd(&theirs, FdFlags::empty())?;
            allowance.apply_limits()
        };
        // SAFETY: the closure only makes system calls.
        unsafe { command.pre_exec(prepare) };
        Ok(Self {
            line: tokio::net::UnixStream::from_std(ours)?,
            helper: tokio::process::Command::from(command).spawn()?,
        })
    }

    /// Has the program get a signal that this process got, unless it got it too.
    pub fn pass_on(&self, signal: i32) {
        self.say(&Word::Pass(signal));
    }

    /// Ends the program and all that it has started, giving them this long to finish.
    pub fn end(&self, grace: Duration) {
        self.say(&Word::End(grace));
    }

    fn say(&self, word: &Word) {
        let line = format!("{}\n", serde_json::json!(word));
        let _ = rustix::io::write(&self.line, line.as_bytes());
    }

    /// Stops this process whenever the program stops. Nothing is lost if this future is dropped.
    pub async fn wait(&mut self) -> io::Result<ExitStatus> {
        loop {
            let mut stopped_by = [0];
            tokio::select! {
                biased;
                status = self.helper.wait() => return status,
                _ = self.line.readable() => match self.line.try_read(&mut stopped_by) {
                    Ok(1) => suffer(stopped_by[0].into()),
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                    _ => return self.helper.wait().await,
                },
            }
        }
    }
}

/// The program, as the helper holds it.
struct Program {
    child: Pid,
    is_confined: bool,
    /// When what is left of it and of its descendants is killed, once they are told to end.
    deadline: OnceLock<Instant>,
}

pub(crate) fn helper() -> io::Result<ExitCode> {
    let line = line_to_client()?;
    let client = getppid();
    let launch = Launch::of_this_helper()?;
    launch.enter()?;
    let mut command = launch.command()?;
    adopt_orphans(&mut command)?;
    // A signal that came before there was a program must be passed on.
    ALL.for_each(|signal| _ = take_pending(signal));
    let child = command
        .spawn()
        .map_err(|error| io::Error::other(format!("cannot start `{}`: {error}", launch.argv[0])))?;
    let program: &Program = Box::leak(Box::new(Program {
        child: Pid::from_child(&child),
        is_confined: launch.visible.is_some(),
        deadline: OnceLock::new(),
    }));
    let orders = line.try_clone()?;
    std::thread::spawn(move || program.obey(orders));

    let status = program.follow(&line, client)?;
    program.wait_for_descendants();
    match status.signal() {
        Some(signal) => die_of(signal),
        None => Ok(ExitCode::from(status.code().unwrap_or(1) as u8)),
    }
}

fn line_to_client() -> io::Result<UnixStream> {
    let number = std::env::var(LINE).ok().and_then(|it| it.parse().ok());
    // SAFETY: the client left this descriptor open for this process, and nothing else owns it.
    let line = unsafe { UnixStream::from_raw_fd(number.ok_or(io::ErrorKind::InvalidInput)?) };
    fcntl_setfd(&line, FdFlags::CLOEXEC)?;
    Ok(line)
}

fn send(process: Pid, signal: i32) {
    // SAFETY: it only sends a signal.
    unsafe { libc::kill(process.as_raw_pid(), signal) };
}

impl Program {
    /// Has the client stop and continue with it, until it ends.
    fn follow(&self, mut line: &UnixStream, client: Option<Pid>) -> io::Result<ExitStatus> {
        let changes = WaitOptions::UNTRACED | WaitOptions::CONTINUED;
        let mut is_stopped = false;
        loop {
            let status = match rustix::io::retry_on_intr(|| rustix::process::wait(changes))? {
                Some((pid, status)) if pid == self.child => ExitStatus::from_raw(status.as_raw()),
                _ => continue,
            };
            if let Some(signal) = status.stopped_signal() {
                is_stopped = true;
                let _ = line.write_all(&[signal as u8]);
                continue;
            }
            let is_waiting = |client: &Pid| family::is_stopped(client.as_raw_pid() as u32);
            if let Some(client) =
                client.filter(|it| std::mem::take(&mut is_stopped) && is_waiting(it))
            {
                let _ = kill_process(client, Signal::CONT);
            }
            if !status.continued() {
                return Ok(status);
            }
        }
    }

    fn obey(&self, line: UnixStream) {
        for word in BufReader::new(line).lines().map_while(io::Result::ok) {
            match serde_json::from_str(&word) {
                Ok(Word::Pass(signal)) => self.pass_on(signal),
                Ok(Word::End(grace)) => {
                    if self.deadline.set(Instant::now() + grace).is_ok() {
                        self.signal_all(Signal::TERM);
                        std::thread::spawn(move || {
                            std::thread::sleep(grace);
                            signal_descendants(Signal::KILL)
                        });
                    }
                }
                Err(_) => {}
            }
        }
        // The client was killed, and it stands for the program.
        match self.is_confined {
            true => self.signal_all(Signal::KILL),
            false => send(self.child, libc::SIGKILL),
        }
    }

    fn pass_on(&self, signal: i32) {
        // A confined program is beneath its helper and the first process of its machine.
        let inner = || first_child(first_child(self.child)?);
        let program = self.is_confined.then(inner).flatten().unwrap_or(self.child);
        // This process blocks every signal, so one that went to the whole group is waiting here.
        if take_pending(signal) && getpgid(Some(program)) == Ok(getpgrp()) {
            return;
        }
        // The group has been continued since, which discarded the copy that was waiting here.
        if STOPS.contains(&signal) && is_pending(libc::SIGCONT) {
            return;
        }
        send(program, signal);
        if program != self.child && (STOPS.contains(&signal) || signal == libc::SIGCONT) {
            send(self.child, signal);
        }
    }

    fn signal_all(&self, signal: Signal) {
        if signal_descendants(signal) == 0 {
            let _ = kill_process(self.child, signal);
        }
    }

    /// A shell that was told to end often goes first, while the server beneath it is finishing.
    fn wait_for_descendants(&self) {
        let Some(deadline) = self.deadline.get() else {
            return;
        };
        while Instant::now() < *deadline + KILL_PATIENCE {
            match rustix::process::wait(WaitOptions::NOHANG) {
                Ok(Some(_)) => {}
                Err(_) if !family::has_orphans() => return,
                _ if Instant::now() < *deadline => std::thread::sleep(POLL_INTERVAL),
                _ => drop(signal_descendants(Signal::KILL)),
            }
        }
    }
}
