//! Runs a process with the user's terminal.
//!
//! It stays in the client's process group, so that job control and the terminal's keys work as if
//! the user had started it. A helper between them stops its descendants after an interruption, or
//! if the client dies. A program that ends by itself may leave others running, as in a shell.

use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitOptions, kill_process};

use crate::Launch;
use crate::family::{adopt_orphans, exit_code, signal_descendants, signal_when_parent_dies};
use crate::supervisor::own_executable;

pub(crate) const ATTACH: &str = "--internal-attach";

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

pub struct AttachedChild(tokio::process::Child);

impl AttachedChild {
    /// Call it from a thread that lasts as long as the program.
    pub fn start(launch: &Launch) -> io::Result<Self> {
        // The arguments and variables travel as themselves, since one argument has a size limit.
        let rest = Launch { argv: Vec::new(), env: Default::default(), ..launch.clone() };
        let mut command = std::process::Command::new(own_executable()?);
        command
            .arg0("tenon")
            .arg(ATTACH)
            .arg(serde_json::to_string(&rest)?)
            .args(&launch.argv)
            .env_clear()
            .envs(&launch.env);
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

    let signals =
        Blocked::new(&[SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2]);
    let mut args = std::env::args().skip(2);
    let rest: Launch = serde_json::from_str(&args.next().unwrap_or_default())?;
    let launch = Launch { argv: args.collect(), env: std::env::vars().collect(), ..rest };
    launch.enter()?;
    let mut command = launch.command();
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
    let (mut interrupted_at, mut disturbed) = (None::<Instant>, false);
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

/// Signals that this process takes one at a time, instead of being ended by them.
struct Blocked(libc::sigset_t);

impl Blocked {
    fn new(signals: &[i32]) -> Self {
        // SAFETY: the set is initialised before it is used, and the pointers are valid.
        unsafe {
            let mut set = std::mem::zeroed();
            libc::sigemptyset(&mut set);
            for signal in signals {
                libc::sigaddset(&mut set, *signal);
            }
            libc::sigprocmask(libc::SIG_BLOCK, &set, std::ptr::null_mut());
            Self(set)
        }
    }

    fn unblock_in(&self, command: &mut std::process::Command) {
        let set = self.0;
        // SAFETY: the closure makes one system call with a valid set.
        unsafe {
            command.pre_exec(move || {
                libc::sigprocmask(libc::SIG_UNBLOCK, &set, std::ptr::null_mut());
                Ok(())
            })
        };
    }

    fn next(&self) -> i32 {
        let mut signal = 0;
        // SAFETY: both pointers are valid.
        unsafe { libc::sigwait(&self.0, &mut signal) };
        signal
    }
}
