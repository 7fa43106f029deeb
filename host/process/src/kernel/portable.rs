//! What any Unix can do. There are no namespaces and no tracer, and orphans are not adopted.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, test_kill_process};
use sysinfo::{Process, ProcessRefreshKind, ProcessStatus, ProcessesToUpdate, System, UpdateKind};

use super::shared::{OnEnd, Relative, Trace, mentions, offspring};
use crate::visible::Visible;

const END_CHECK_INTERVAL: Duration = Duration::from_millis(200);

fn only_on_linux<T>() -> io::Result<T> {
    Err(io::Error::other("only Linux has that"))
}

pub(super) fn let_tracer_read(_command: &mut Command) {}

pub(super) fn become_subreaper() -> io::Result<()> {
    Ok(())
}

pub(super) fn signal_when_parent_dies(_command: &mut Command, _signal: Signal) {}

pub(super) fn forbid_core_dump() {}

pub(super) fn mount_read_only(_mounts: &[(PathBuf, PathBuf)]) -> io::Result<()> {
    only_on_linux()
}

pub(super) fn bind_read_only(_mount: &(PathBuf, PathBuf)) -> io::Result<()> {
    only_on_linux()
}

pub(super) fn unbind(_place: &Path) -> io::Result<()> {
    only_on_linux()
}

pub(super) fn isolate(_: &Visible, _: &[(PathBuf, PathBuf)]) -> io::Result<Option<i32>> {
    only_on_linux()
}

pub(super) fn spawn_traced(
    _command: Command,
    _trace: Arc<Trace>,
    _on_end: OnEnd,
) -> io::Result<(Pid, JoinHandle<()>)> {
    only_on_linux()
}

pub(super) fn watch_for_end(process: Pid) -> Box<dyn FnOnce()> {
    Box::new(move || {
        while test_kill_process(process).is_ok() {
            std::thread::sleep(END_CHECK_INTERVAL);
        }
    })
}

pub(super) fn own_executable() -> io::Result<PathBuf> {
    std::env::current_exe()
}

fn look_at(which: ProcessesToUpdate, details: ProcessRefreshKind) -> Option<System> {
    let mut system = System::new().ok()?;
    system.refresh_processes_specifics(which, true, details.without_tasks());
    Some(system)
}

/// A process that has lost its parent is still found if it is in the session that this one leads,
/// or if an earlier call found it.
pub(super) fn descendants() -> Vec<Relative> {
    // By id and time of start, since an id may be used again.
    static FOUND: Mutex<BTreeSet<(i32, u64)>> = Mutex::new(BTreeSet::new());

    let own = sysinfo::Pid::from_u32(std::process::id());
    let system = look_at(ProcessesToUpdate::All, ProcessRefreshKind::nothing());
    let alive = system.iter().flat_map(|it| it.processes().values());
    let alive = alive.filter(|it| it.pid() != own && it.status() != ProcessStatus::Zombie);
    let identity = |process: &Process| (process.pid().as_u32() as i32, process.start_time());

    let mut found = FOUND.lock();
    let relative = |process: &Process| {
        let is_ours = process.session_id() == Some(own) || found.contains(&identity(process));
        let parent = if is_ours { Some(own) } else { process.parent() };
        Some(Relative {
            pid: process.pid().as_u32() as i32,
            parent: parent?.as_u32() as i32,
        })
    };
    let family = offspring(&Vec::from_iter(alive.clone().filter_map(relative)));
    let is_member = |(pid, _): &(i32, u64)| family.iter().any(|it| it.pid == *pid);
    *found = alive.map(identity).filter(is_member).collect();
    family
}

pub(super) fn is_stopped(pid: u32) -> bool {
    let pid = sysinfo::Pid::from_u32(pid);
    let system = look_at(
        ProcessesToUpdate::Some(&[pid]),
        ProcessRefreshKind::nothing(),
    );
    system.and_then(|it| Some(it.process(pid)?.status())) == Some(ProcessStatus::Stop)
}

pub(super) fn is_in_use(folder: &Path) -> bool {
    let details = ProcessRefreshKind::nothing()
        .with_cwd(UpdateKind::Always)
        .with_exe(UpdateKind::Always)
        .with_cmd(UpdateKind::Always)
        .with_environ(UpdateKind::Always);
    let uses = |process: &Process| {
        let is_inside = |path: Option<&Path>| path.is_some_and(|it| it.starts_with(folder));
        let tells = |word: &OsString| mentions(word.as_encoded_bytes(), folder);
        is_inside(process.cwd())
            || is_inside(process.exe())
            || process.cmd().iter().chain(process.environ()).any(tells)
    };
    let system = look_at(ProcessesToUpdate::All, details);
    let mut processes = system.iter().flat_map(|it| it.processes().values());
    processes.any(|it| it.pid().as_u32() != std::process::id() && uses(it))
}
