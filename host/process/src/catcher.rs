//! Hears the signals that are sent to the process that the user started.

use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32};

use libc::{SIGBUS, SIGCHLD, SIGFPE, SIGILL, SIGINT, SIGPIPE, SIGSEGV, SIGTERM};

use crate::signals::{ALL, Dispositions, die_of, set_handler};

/// Those by which a user asks a command to end.
const INTERRUPTIONS: [i32; 2] = [SIGINT, SIGTERM];

/// Those that are about this process itself, and that its libraries rely on.
const OWN: [i32; 6] = [SIGBUS, SIGCHLD, SIGFPE, SIGILL, SIGPIPE, SIGSEGV];

/// The two ends of the line from the handler. They are never closed, as a handler may be running.
static LINE: OnceLock<(UnixStream, UnixStream)> = OnceLock::new();
static HEARS_ALL: AtomicBool = AtomicBool::new(false);
static INTERRUPTED_BY: AtomicI32 = AtomicI32::new(0);

extern "C" fn on_signal(signal: i32) {
    let is_for_tenon = !HEARS_ALL.load(SeqCst) && INTERRUPTIONS.contains(&signal);
    // A second one does not wait for the processes, whose helpers see to them.
    if is_for_tenon && INTERRUPTED_BY.swap(signal, SeqCst) != 0 {
        die_of(signal);
    }
    if let Some((_, writer)) = LINE.get() {
        // SAFETY: the buffer is valid, and the call is safe in a handler.
        unsafe { libc::write(writer.as_raw_fd(), [signal as u8].as_ptr().cast(), 1) };
    }
}

/// Catches interruptions until it is dropped. A process has one at a time.
pub struct Catcher {
    heard: tokio::net::UnixStream,
    /// Each signal that is caught, with the handler that it had. The interruptions come first.
    replaced: Vec<(i32, libc::sighandler_t)>,
}

impl Catcher {
    pub fn new() -> io::Result<Self> {
        let pair = UnixStream::pair()?;
        let (reader, writer) = LINE.get_or_init(|| pair);
        reader.set_nonblocking(true)?;
        writer.set_nonblocking(true)?;
        let mut catcher = Self {
            heard: tokio::net::UnixStream::from_std(reader.try_clone()?)?,
            replaced: Vec::new(),
        };
        catcher.catch(ALL.filter(|signal| Self::interrupts(*signal)));
        Ok(catcher)
    }

    /// Whether a signal asks the command to end. Under `nohup` or `&`, some do not.
    pub fn interrupts(signal: i32) -> bool {
        INTERRUPTIONS.contains(&signal) && !Dispositions::inherited().ignores(signal)
    }

    /// Catches every signal that could be meant for a program, or only interruptions again.
    pub fn hear_all(&mut self, all: bool) {
        HEARS_ALL.store(all, SeqCst);
        self.release(|signal| !Self::interrupts(signal));
        if all {
            self.catch(ALL.filter(|signal| !OWN.contains(signal) && !Self::interrupts(*signal)));
        }
    }

    /// Nothing is lost if this future is dropped.
    pub async fn next(&self) -> i32 {
        loop {
            let _ = self.heard.readable().await;
            let mut signal = [0];
            if let Ok(1) = self.heard.try_read(&mut signal) {
                return signal[0].into();
            }
        }
    }

    /// The signals that have come and have not been taken.
    pub fn unheard(&self) -> Vec<i32> {
        let mut signals = [0; 256];
        let count = rustix::io::read(&self.heard, &mut signals).unwrap_or(0);
        signals[..count].iter().map(|it| i32::from(*it)).collect()
    }

    /// Stops catching. Returns the signal that interrupted this process while no program ran.
    pub fn finish(self) -> Option<i32> {
        drop(self);
        Some(INTERRUPTED_BY.load(SeqCst)).filter(|signal| *signal != 0)
    }

    fn catch(&mut self, signals: impl Iterator<Item = i32>) {
        let handler = on_signal as extern "C" fn(i32) as libc::sighandler_t;
        let replaced = signals.map(|signal| (signal, set_handler(signal, handler)));
        self.replaced
            .extend(replaced.filter(|(_, old)| *old != libc::SIG_ERR));
    }

    fn release(&mut self, chosen: impl Fn(i32) -> bool) {
        for (signal, old) in self.replaced.extract_if(.., |(signal, _)| chosen(*signal)) {
            set_handler(signal, old);
        }
    }
}

impl Drop for Catcher {
    fn drop(&mut self) {
        self.release(|_| true);
    }
}
