//! Lets a helper keep hold of every process that descends from it, and let go of its parent.

use std::fs;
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

/// Whether some descendant is alive, where the system leaves none to be reaped here once its parent
/// has gone.
pub(crate) fn has_orphans() -> bool {
    kernel::is_portable() && !kernel::descendants().is_empty()
}

/// Where orphans are not adopted, lets them be found after their parents have been ended.
pub(crate) fn note_descendants() {
    if kernel::is_portable() {
        kernel::descendants();
    }
}

/// Returns how many there were.
pub(crate) fn signal_descendants(signal: Signal) -> usize {
    signal_descendants_but(signal, None)
}

/// The same, for all but one. Those of that one get it too.
pub(crate) fn signal_descendants_but(signal: Signal, spared: Option<Pid>) -> usize {
    kernel::descendants()
        .iter()
        .map(|it| Pid::from_raw(it.pid))
        .filter(|pid| *pid != spared)
        .filter_map(|pid| kill_process(pid?, signal).ok())
        .count()
}

/// Of a descendant's children, that with the lowest number, which is nearly always the eldest.
pub(crate) fn first_child(parent: Pid) -> Option<Pid> {
    let family = kernel::descendants();
    let children = family.iter().filter(|it| it.parent == parent.as_raw_pid());
    Pid::from_raw(children.map(|it| it.pid).min()?)
}

/// Whether job control has stopped a process.
pub fn is_stopped(pid: u32) -> bool {
    kernel::is_stopped(pid)
}

/// As [`detach`], for a process that will use the system's libraries. Those of macOS refuse to work
/// after a bare fork, so there the program starts again, and then this returns.
pub fn detach_afresh() -> io::Result<()> {
    const DETACHED: &str = "TENON_DETACHED";
    if std::env::var_os(DETACHED).is_some() {
        return Ok(());
    }
    detach()?;
    if !kernel::is_portable() {
        return Ok(());
    }
    let mut args = std::env::args_os();
    Err(Command::new(kernel::own_executable()?)
        .arg0(args.next().unwrap_or_default())
        .args(args)
        .env(DETACHED, "1")
        .exec())
}

/// Goes on in a new session, as the child of no process of the user's. The process that was started
/// exits. It must have a single thread.
pub(crate) fn detach() -> io::Result<()> {
    rustix::process::setsid()?;
    // SAFETY: there is one thread.
    match unsafe { libc::fork() } {
        -1 => Err(io::Error::last_os_error()),
        0 => Ok(()),
        // SAFETY: it only ends the process.
        _ => unsafe { libc::_exit(0) },
    }
}

/// A pipe of the caller's that stayed open here would keep its reader waiting for ever. Call it
/// before this process opens anything.
pub fn close_inherited_files() {
    let entries = fs::read_dir("/dev/fd").into_iter().flatten().flatten();
    let numbers: Vec<i32> = entries
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
        .collect();
    for number in numbers.into_iter().filter(|number| *number > 2) {
        // SAFETY: nothing in this process owns a descriptor yet.
        unsafe { libc::close(number) };
    }
}
