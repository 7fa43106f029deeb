//! Which signals a process ignores and blocks, which its programs inherit.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rustix::process::{Resource, Rlimit, setrlimit};
use serde::{Deserialize, Serialize};

pub(crate) const ALL: std::ops::RangeInclusive<i32> =
    1..=if cfg!(target_os = "linux") { 64 } else { 31 };

/// Those by which a terminal stops a job.
pub(crate) const STOPS: [i32; 3] = [libc::SIGTSTP, libc::SIGTTIN, libc::SIGTTOU];

static IGNORED_AT_START: AtomicU64 = AtomicU64::new(0);
static BLOCKED_AT_START: AtomicU64 = AtomicU64::new(0);

/// It runs before `main`, by when Rust has begun to ignore SIGPIPE.
#[used]
#[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array"))]
#[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func"))]
static NOTE_AT_START: extern "C" fn() = note_at_start;

extern "C" fn note_at_start() {
    // SAFETY: the structures are plain data, and the pointers are valid.
    unsafe {
        let mut mask = std::mem::zeroed();
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &set_of([libc::SIGCHLD]), &mut mask);
        for signal in ALL {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action);
            if action.sa_sigaction == libc::SIG_IGN {
                IGNORED_AT_START.fetch_or(bit(signal), Relaxed);
            }
            if libc::sigismember(&mask, signal) == 1 {
                BLOCKED_AT_START.fetch_or(bit(signal), Relaxed);
            }
        }
    }
    // While it is ignored, no child's exit status can be had.
    set_handler(libc::SIGCHLD, libc::SIG_DFL);
}

fn bit(signal: i32) -> u64 {
    1 << (signal - 1)
}

fn set_of(signals: impl IntoIterator<Item = i32>) -> libc::sigset_t {
    // SAFETY: the set is initialised before it is used.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&mut set);
        for signal in signals {
            libc::sigaddset(&mut set, signal);
        }
        set
    }
}

/// Returns the handler that it replaces. Calls that the signal interrupts are started again.
pub(crate) fn set_handler(signal: i32, handler: libc::sighandler_t) -> libc::sighandler_t {
    // SAFETY: callers pass the default, "ignore", or a function that is safe in a handler.
    unsafe { libc::signal(signal, handler) }
}

/// Makes this thread block these signals, and no others.
pub(crate) fn block_only(signals: impl IntoIterator<Item = i32>) {
    // SAFETY: the set is valid.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &set_of(signals), std::ptr::null_mut()) };
}

/// Whether a blocked signal has come.
pub(crate) fn is_pending(signal: i32) -> bool {
    let mut pending = set_of([]);
    // SAFETY: the pointers are valid.
    unsafe {
        libc::sigpending(&mut pending);
        libc::sigismember(&pending, signal) == 1
    }
}

/// Discards a blocked signal, and says whether it had come.
pub(crate) fn take_pending(signal: i32) -> bool {
    let had_come = is_pending(signal);
    if had_come && (STOPS.contains(&signal) || signal == libc::SIGCONT) {
        // These discard each other, so a wait could hang. To ignore one discards it too.
        set_handler(signal, set_handler(signal, libc::SIG_IGN));
    } else if had_come {
        // SAFETY: the pointers are valid, and the wait returns at once for a pending signal.
        unsafe { libc::sigwait(&set_of([signal]), &mut 0) };
    }
    had_come
}

/// Takes a signal as a process with no handler would. Returns if that leaves it alive.
pub(crate) fn suffer(signal: i32) {
    let handler = set_handler(signal, libc::SIG_DFL);
    // SAFETY: the set is valid.
    unsafe {
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &set_of([signal]), std::ptr::null_mut());
        libc::raise(signal);
    }
    set_handler(signal, handler);
}

/// Ends this process so that its parent sees it killed by the signal.
pub fn die_of(signal: i32) -> ! {
    // If a program crashed, Tenon's core would replace the one that is of use.
    let nothing = Rlimit {
        current: Some(0),
        maximum: Some(0),
    };
    let _ = setrlimit(Resource::Core, nothing);
    crate::kernel::forbid_core_dump();
    suffer(signal);
    // SAFETY: it only ends the process. The first process of a container survives its own signals.
    unsafe { libc::_exit(128 + signal) }
}

/// The signals that a program starts out ignoring and blocking. By default there are none.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Dispositions {
    ignored: u64,
    blocked: u64,
}

impl Dispositions {
    /// Those that this process was started with.
    pub(crate) fn inherited() -> Self {
        Self {
            ignored: IGNORED_AT_START.load(Relaxed),
            blocked: BLOCKED_AT_START.load(Relaxed),
        }
    }

    pub(crate) fn ignores(self, signal: i32) -> bool {
        self.ignored & bit(signal) != 0
    }

    /// It only makes system calls, so it may run between `fork` and `exec`.
    pub(crate) fn apply(self) {
        for signal in ALL {
            match self.ignores(signal) {
                true => set_handler(signal, libc::SIG_IGN),
                false => set_handler(signal, libc::SIG_DFL),
            };
        }
        block_only(ALL.filter(|signal| self.blocked & bit(*signal) != 0));
    }

    /// Undoes what this process inherited, and keeps the handlers that it has set since.
    pub fn forget_inherited() {
        let is_inherited = |it: &i32| *it != libc::SIGPIPE && Self::inherited().ignores(*it);
        for signal in ALL.filter(is_inherited) {
            set_handler(signal, libc::SIG_DFL);
        }
        block_only([]);
    }
}
