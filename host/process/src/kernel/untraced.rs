//! Where there is no tracer, every process runs unobserved.

use std::io;
use std::process::Command;
use std::thread::JoinHandle;

use rustix::process::Pid;

use crate::observe::Recorder;

pub(crate) fn spawn_traced(
    _command: Command,
    _recorder: Recorder,
    _on_end: impl Fn(i32) + Send + 'static,
) -> io::Result<(Pid, JoinHandle<Option<Recorder>>)> {
    Err(io::ErrorKind::Unsupported.into())
}
