//! One of the caller's output streams.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tenon_process::{is_stopped, poll};

const PATIENCE: Duration = Duration::from_millis(100);

/// Whose streams they are.
#[derive(Debug, Default)]
pub(crate) struct Owner {
    /// The client, if this process is a daemon.
    pub process: Option<u32>,
    /// Once set, nothing waits for a reader.
    pub has_cancelled: AtomicBool,
}

/// A stream that is written as its owner's own process would write it.
#[derive(Debug)]
pub(crate) struct Stream {
    pub file: File,
    owner: Arc<Owner>,
    is_terminal: bool,
    /// Whether a write may have to wait for a reader.
    may_block: bool,
    is_given_up: bool,
}

impl Stream {
    pub fn new(stream: OwnedFd, owner: Arc<Owner>) -> Self {
        let file = File::from(stream);
        Self {
            is_terminal: file.is_terminal(),
            may_block: !file.metadata().is_ok_and(|found| found.is_file()),
            is_given_up: false,
            file,
            owner,
        }
    }

    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self::new(self.file.try_clone()?.into(), self.owner.clone()))
    }

    pub fn has_lost_its_reader(&self) -> bool {
        // macOS reports nothing unless some event is asked for.
        poll(&self.file, libc::POLLOUT, Some(Duration::ZERO)) & (libc::POLLERR | libc::POLLHUP) != 0
    }

    fn is_ready(&self) -> bool {
        // After Ctrl-Z the terminal is the shell's.
        if self.is_terminal && self.owner.process.is_some_and(is_stopped) {
            std::thread::sleep(PATIENCE);
            return false;
        }
        poll(&self.file, libc::POLLOUT, Some(PATIENCE)) != 0
    }
}

impl Write for Stream {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        if !self.may_block {
            return self.file.write(data);
        }
        // A pipe that is ready takes this much without waiting.
        let data = &data[..data.len().min(libc::PIPE_BUF)];
        while !self.is_given_up {
            if self.is_ready() {
                match self.file.write(data) {
                    // The caller may have made it non-blocking, and shares that setting.
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {
                        std::thread::sleep(Duration::from_millis(1))
                    }
                    written => return written,
                }
            }
            if self.owner.has_cancelled.load(Relaxed) {
                self.is_given_up = true;
            }
        }
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl AsRawFd for Stream {
    fn as_raw_fd(&self) -> RawFd {
        self.file.as_raw_fd()
    }
}
