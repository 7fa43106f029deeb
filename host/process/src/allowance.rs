//! The limits and the priority that a command hands down to its processes.

use std::fs;
use std::io;
use std::sync::OnceLock;

use rustix::process::{
    Resource, Rlimit, getpriority_process, getrlimit, setpriority_process, setrlimit,
};
use serde::{Deserialize, Serialize};

/// The limits that do not constrain a daemon's own work. The rest decide which daemon is used.
const HANDED_DOWN: &[Resource] = &[
    Resource::Core,
    Resource::Memlock,
    Resource::Nofile,
    Resource::Stack,
    #[cfg(target_os = "linux")]
    Resource::Locks,
    #[cfg(target_os = "linux")]
    Resource::Msgqueue,
    #[cfg(target_os = "linux")]
    Resource::Nice,
    #[cfg(target_os = "linux")]
    Resource::Rss,
    #[cfg(target_os = "linux")]
    Resource::Rtprio,
    #[cfg(target_os = "linux")]
    Resource::Rttime,
    #[cfg(target_os = "linux")]
    Resource::Sigpending,
];

/// macOS starts with 256 files and no hard limit, and may refuse more than this many.
const MACOS_OPEN_MAX: u64 = 10_240;

const OOM_SCORE: &str = "/proc/self/oom_score_adj";

/// What a process may use of the machine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Allowance {
    /// The soft and the hard limit of each of [`HANDED_DOWN`].
    limits: Vec<(Option<u64>, Option<u64>)>,
    niceness: i32,
    oom_score: Option<i32>,
}

impl Allowance {
    /// What this process was started with.
    pub fn inherited() -> &'static Self {
        static INHERITED: OnceLock<Allowance> = OnceLock::new();
        INHERITED.get_or_init(Self::current)
    }

    fn current() -> Self {
        let limits = HANDED_DOWN.iter().map(|resource| getrlimit(*resource));
        Self {
            limits: limits.map(|it| (it.current, it.maximum)).collect(),
            niceness: getpriority_process(None).unwrap_or(0),
            oom_score: fs::read_to_string(OOM_SCORE)
                .ok()
                .and_then(|score| score.trim().parse().ok()),
        }
    }

    /// Lets this process open as many files as it may. Its programs get the limit that it had.
    pub fn open_more_files() {
        Self::inherited();
        let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
        let raise = |current| setrlimit(Resource::Nofile, Rlimit { current, maximum });
        if raise(maximum).is_err() {
            let _ = raise(current.max(Some(MACOS_OPEN_MAX)));
        }
    }

    /// Whether this process can hand it down. A process can give things up, but not take them back.
    pub fn can_be_given(&self) -> bool {
        let own = Self::current();
        let most = |(_, hard): &(_, Option<u64>)| hard.unwrap_or(u64::MAX);
        let mut limits = self.limits.iter().zip(&own.limits);
        limits.all(|(wanted, own)| most(wanted) <= most(own))
            && self.niceness >= own.niceness
            && self.oom_score >= own.oom_score
    }

    /// Gives it to this thread, and so to all that it starts.
    pub(crate) fn apply(&self) -> io::Result<()> {
        let own = Self::current();
        if self.niceness > own.niceness {
            setpriority_process(None, self.niceness)?;
        }
        if let Some(score) = self.oom_score.filter(|it| Some(*it) > own.oom_score) {
            fs::write(OOM_SCORE, score.to_string())?;
        }
        self.apply_limits()
    }

    /// It only makes system calls, so it may run between `fork` and `exec`.
    pub(crate) fn apply_limits(&self) -> io::Result<()> {
        for (resource, &(current, maximum)) in HANDED_DOWN.iter().zip(&self.limits) {
            let limit = Rlimit { current, maximum };
            if getrlimit(*resource) != limit {
                setrlimit(*resource, limit)?;
            }
        }
        Ok(())
    }
}
