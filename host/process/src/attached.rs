//! Runs a process with the user's terminal.
//!
//! It stays in the client's process group, so that job control and the terminal's keys work as if
//! the user had started it. A helper between them stops its descendants after an interruption, or
//! if the client dies. A program that ends by itself may leave others running, as in a shell.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitOptions, kill_process};

use crate::Launch;
use crate::executable::ATTACH;
use crate::family::{Blocked, adopt_orphans, exit_code, signal_descendants};
use crate::kernel::signal_when_parent_dies;

const GRACE_SECONDS: u32 = 3;

/// If the client and the helper are both interrupted within this time, so was the whole group.
const SAME_INTERRUPTION: Duration = Duration::from_millis(500);

/// What the client passes on, as the signal that carries it to the helper.
#[derive(Clone, Copy)]
#[repr(i32)]
pub enum Interruption {
    Interrupt = libc::SIGUSR1,
    Terminate = libc::SIGTERM,
    /// Terminate, and kill whatever has not ended soon after.
    Stop = libc::SIGUSR2,
}

/// A program that is running with the terminal, as the client holds it.
pub struct AttachedChild(tokio::process::Child);

impl AttachedChild {
    /// Call it from a thread that lasts as long as the program.
    pub fn start(launch: &Launch) -> io::Result<Self> {
        let mut command = launch.through_helper(ATTACH)?;
        signal_when_parent_dies(&mut command, Signal::USR2);
        tokio::process::Command::from(command).spawn().map(Self)
    }

    pub fn interrupt(&self, interruption: Interruption) {
        if let (Some(pid), Some(signal)) = (
            self.0.id().and_then(|id| Pid::from_raw(id as i32)),
            Signal::from_named_raw(interruption as i32),
        ) {
            let _ = kill_process(pid, signal);
        }
    }

    pub async fn exit_code(&mut self) -> io::Result<i32> {
        let status = self.0.wait().await?;
        Ok(status.code().unwrap_or(128 + status.signal().unwrap_or(0)))
    }
}

pub(crate) fn helper() -> io::Result<ExitCode> {
    use libc::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};

    let signals = Blocked::new(&[
        SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2,
    ]);
    let launch = Launch::of_this_helper()?;
    launch.enter()?;
    let mut command = launch.command()?;
    adopt_orphans(&mut command)?;
    signals.unblock_in(&mut command);
    let child = command
        .spawn()
        .map_err(|error| io::Error::other(format!("cannot start `{}`: {error}", launch.argv[0])))?;
    let child = Pid::from_child(&child);

    let pass_on = |signal| {
        if signal_descendants(signal) == 0 {
            let _ = kill_process(child, signal);
        }
    };
    let mut interrupted_at = None::<Instant>;
    let mut disturbed = false;
    let code = 'running: loop {
        let signal = signals.next();
        disturbed |= signal != SIGCHLD;
        match signal {
            SIGINT => interrupted_at = Some(Instant::now()),
            SIGUSR1 if interrupted_at.is_none_or(|at| at.elapsed() > SAME_INTERRUPTION) => {
                pass_on(Signal::INT)
            }
            SIGTERM => pass_on(Signal::TERM),
            SIGUSR2 => {
                pass_on(Signal::TERM);
                // SAFETY: it only sets a timer.
                unsafe { libc::alarm(GRACE_SECONDS) };
            }
            SIGALRM => pass_on(Signal::KILL),
            _ => {}
        }
        while let Ok(Some((pid, status))) = rustix::process::wait(WaitOptions::NOHANG) {
            if let Some(code) = exit_code(status).filter(|_| pid == child) {
                break 'running code;
            }
        }
    };
    let give_up = Instant::now() + Duration::from_secs(GRACE_SECONDS.into());
    while disturbed && Instant::now() < give_up && signal_descendants(Signal::KILL) > 0 {
        while let Ok(Some(_)) = rustix::process::wait(WaitOptions::NOHANG) {}
    }
    Ok(ExitCode::from(code as u8))
}
