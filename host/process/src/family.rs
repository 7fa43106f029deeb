//! Lets a helper keep hold of every process that descends from it, and let go of its parent.

use std::fs;
use std::io;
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
    signal_descendants_but(signal, None)
}

/// The same, for all but one. Those of that one get it too.
pub(crate) fn signal_descendants_but(signal: Signal, spared: Option<Pid>) -> usize {
    let processes = processes_with_parents();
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
        .map(|pid| Pid::from_raw(*pid))
        .filter(|pid| *pid != spared)
        .filter_map(|pid| kill_process(pid?, signal).ok())
        .count()
}

/// The child with the lowest number, which is nearly always the eldest.
pub(crate) fn first_child(parent: Pid) -> Option<Pid> {
    let is_child = |(_, its): &(i32, i32)| *its == parent.as_raw_pid();
    Pid::from_raw(processes_with_parents().into_iter().find(is_child)?.0)
}

/// Whether job control has stopped a process.
pub fn is_stopped(pid: u32) -> bool {
    stat_field(pid, 0).is_some_and(|state| state == "T")
}

fn processes_with_parents() -> Vec<(i32, i32)> {
    let with_parent = |entry: fs::DirEntry| {
        let pid: u32 = entry.file_name().to_str()?.parse().ok()?;
        Some((pid as i32, stat_field(pid, 1)?.parse().ok()?))
    };
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries.filter_map(with_parent).collect()
}

/// One of the fields that follow a process's name, which may hold any bytes.
fn stat_field(pid: u32, index: usize) -> Option<String> {
    let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
    let stat = String::from_utf8_lossy(&stat);
    Some(stat.rsplit_once(") ")?.1.split(' ').nth(index)?.to_owned())
}

/// Goes on in a new session, as the child of no process of the user's. The process that was started
/// exits. It must have a single thread.
pub fn detach() -> io::Result<()> {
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
