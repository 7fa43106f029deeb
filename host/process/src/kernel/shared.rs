//! What the calls of every system have in common.

use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use parking_lot::Mutex;

use crate::observe::Recorder;

/// Is given the id and the exit code of each descendant that ends.
pub(crate) type OnEnd = Box<dyn Fn(i32, i32) + Send>;

/// A process, and the one that it is beneath.
#[derive(Clone, Copy)]
pub(crate) struct Relative {
    pub pid: i32,
    pub parent: i32,
}

/// Those that descend from this process.
pub(super) fn offspring(processes: &[Relative]) -> Vec<Relative> {
    let children = |pid| processes.iter().filter(move |it| it.parent == pid);
    let mut family = Vec::from_iter(children(std::process::id() as i32).copied());
    let mut next = 0;
    while let Some(member) = family.get(next) {
        family.extend(children(member.pid));
        next += 1;
    }
    family
}

pub(super) fn mentions(text: &[u8], folder: &Path) -> bool {
    let name = folder.as_os_str().as_bytes();
    text.windows(name.len()).any(|part| part == name)
}

/// What a tracer's thread shares with the helper that started it.
pub(crate) struct Trace {
    pub recorder: Mutex<Recorder>,
    /// Whether any process but the first has started another, or a thread.
    pub has_branched: AtomicBool,
}

impl Trace {
    pub fn new(recorder: Recorder) -> Arc<Self> {
        Arc::new(Self {
            recorder: Mutex::new(recorder),
            has_branched: AtomicBool::new(false),
        })
    }
}

/// Waits until a file is ready for `events`, or broken. Returns what it is, or 0 if it is neither.
pub fn poll(file: impl AsFd, events: i16, patience: Option<Duration>) -> i16 {
    let mut entry = libc::pollfd {
        fd: file.as_fd().as_raw_fd(),
        events,
        revents: 0,
    };
    let milliseconds = patience.map_or(-1, |it| it.as_millis() as i32);
    // SAFETY: the pointer is to one valid entry.
    unsafe { libc::poll(&mut entry, 1, milliseconds) };
    entry.revents
}
