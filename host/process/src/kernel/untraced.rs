//! Where there is no tracer, every process runs unobserved.

use std::io;
use std::process::Command;
use std::sync::Arc;
use std::thread::JoinHandle;

use rustix::process::Pid;

use super::shared::Trace;

pub(crate) fn spawn_traced(
    _command: Command,
    _trace: Arc<Trace>,
    _on_end: impl Fn(i32, i32) + Send + 'static,
) -> io::Result<(Pid, JoinHandle<()>)> {
    Err(io::ErrorKind::Unsupported.into())
}
