//! Lets a helper keep hold of every process that descends from it.

use std::io;
use std::process::Command;

use rustix::process::{Pid, Signal, WaitStatus, kill_process};

/// As a shell reports it.
pub(crate) fn exit_code(status: WaitStatus) -> Option<i32> {
    status.exit_status().or(status.terminating_signal().map(|signal| 128 + signal))
}

/// Keeps descendants that lose their parent beneath this process, and ends `command` if this
/// process is killed.
#[cfg(target_os = "linux")]
pub(crate) fn adopt_orphans(command: &mut Command) -> io::Result<()> {
    rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;
    signal_when_parent_dies(command, Signal::KILL);
    Ok(())
}

#[cfg(target_os = "linux")]
pub(crate) fn signal_when_parent_dies(command: &mut Command, signal: Signal) {
    use std::os::unix::process::CommandExt;
    // SAFETY: the closure makes one system call, and neither allocates nor locks.
    unsafe {
        command
            .pre_exec(move || Ok(rustix::process::set_parent_process_death_signal(Some(signal))?))
    };
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn adopt_orphans(_command: &mut Command) -> io::Result<()> {
    Ok(())
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn signal_when_parent_dies(_command: &mut Command, _signal: Signal) {}

/// Returns how many there were. It finds none on a system without Linux's `/proc`.
pub(crate) fn signal_descendants(signal: Signal) -> usize {
    let with_parent = |entry: std::fs::DirEntry| {
        let pid: i32 = entry.file_name().to_str()?.parse().ok()?;
        let stat = std::fs::read_to_string(entry.path().join("stat")).ok()?;
        Some((pid, stat.rsplit_once(") ")?.1.split(' ').nth(1)?.parse::<i32>().ok()?))
    };
    let processes: Vec<_> = std::fs::read_dir("/proc")
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(with_parent)
        .collect();
    let (mut family, mut next) = (vec![std::process::id() as i32], 0);
    while let Some(&member) = family.get(next) {
        family
            .extend(processes.iter().filter(|(_, parent)| *parent == member).map(|(pid, _)| *pid));
        next += 1;
    }
    family[1..].iter().filter_map(|pid| kill_process(Pid::from_raw(*pid)?, signal).ok()).count()
}
