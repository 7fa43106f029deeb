//! Without namespaces, large inputs are linked or copied, and confined processes are refused.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::Signal;

use crate::visible::Visible;

pub(crate) fn allow_huge_pages() {}

pub(crate) fn let_tracer_read(_command: &mut Command) {}

pub(crate) fn become_subreaper() -> io::Result<()> {
    Ok(())
}

pub(crate) fn signal_when_parent_dies(_command: &mut Command, _signal: Signal) {}

pub(crate) fn mount_read_only(_mounts: &[(PathBuf, PathBuf)]) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(crate) fn bind_read_only(_mount: &(PathBuf, PathBuf)) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(crate) fn unbind(_place: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(crate) fn isolate(_view: &Visible, _mounts: &[(PathBuf, PathBuf)]) -> io::Result<Option<i32>> {
    Err(io::Error::other("only Linux can confine a process"))
}

pub(crate) fn forbid_core_dump() {}

pub(crate) fn watch_for_end(process: rustix::process::Pid) -> impl FnOnce() {
    move || super::poll_for_end(process)
}
