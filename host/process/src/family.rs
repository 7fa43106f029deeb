//! Lets a helper keep hold of every process that descends from it.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::{Pid, Signal, WaitStatus, kill_process};

use crate::kernel;

/// As a shell reports it.
pub(crate) fn exit_code(status: WaitStatus) -> Option<i32> {
    status
        .exit_status()
        .or(status.terminating_signal().map(|signal| 128 + signal))
}

/// Keeps descendants that lose their parent beneath this process, and ends `command` if this
/// process is killed.
pub(crate) fn adopt_orphans(command: &mut Command) -> io::Result<()> {
    kernel::signal_when_parent_dies(command, Signal::KILL);
    kernel::become_subreaper()
}

/// Returns how many there were. It finds none on a system without Linux's `/proc`.
pub(crate) fn signal_descendants(signal: Signal) -> usize {
    let with_parent = |entry: std::fs::DirEntry| {
        let pid: i32 = entry.file_name().to_str()?.parse().ok()?;
        let stat = std::fs::read_to_string(entry.path().join("stat")).ok()?;
        Some((
            pid,
            stat.rsplit_once(") ")?
                .1
                .split(' ')
                .nth(1)?
                .parse::<i32>()
                .ok()?,
        ))
    };
    let processes: Vec<_> = std::fs::read_dir("/proc")
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(with_parent)
        .collect();
    let (mut family, mut next) = (vec![std::process::id() as i32], 0);
    while let Some(&member) = family.get(next) {
        family.extend(
            processes
                .iter()
                .filter(|(_, parent)| *parent == member)
                .map(|(pid, _)| *pid),
        );
        next += 1;
    }
    family[1..]
        .iter()
        .filter_map(|pid| kill_process(Pid::from_raw(*pid)?, signal).ok())
        .count()
}

/// Signals that this process takes one at a time, instead of being ended by them.
pub(crate) struct Blocked(libc::sigset_t);

impl Blocked {
    pub fn new(signals: &[i32]) -> Self {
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

    pub fn unblock_in(&self, command: &mut Command) {
        let set = self.0;
        // SAFETY: the closure makes one system call with a valid set.
        unsafe {
            command.pre_exec(move || {
                libc::sigprocmask(libc::SIG_UNBLOCK, &set, std::ptr::null_mut());
                Ok(())
            })
        };
    }

    pub fn next(&self) -> i32 {
        let mut signal = 0;
        // SAFETY: both pointers are valid.
        unsafe { libc::sigwait(&self.0, &mut signal) };
        signal
    }
}
