//! Bounds on the memory and the time that a plugin may take.

use std::time::Duration;

use tenon_diagnostic::Result;
use tenon_options::{GLOBAL, Options, options};

/// How often a running plugin is interrupted, to yield and to have its time checked.
pub(crate) const TICK: Duration = Duration::from_millis(20);

const DEFAULT_MEBIBYTES: usize = 1024;
const DEFAULT_SECONDS: u64 = 60;

options! {
    /// The options of this crate.
    pub fn declared() in GLOBAL;

    /// The mebibytes of memory that one instance of a plugin may use.
    MEBIBYTES "plugin_memory_limit": i64 = DEFAULT_MEBIBYTES;
    /// The seconds that one call of a rule may compute, not counting its waits.
    SECONDS "plugin_time_limit": f64 = DEFAULT_SECONDS;
    /// Give every call of a rule a new instance, to check that a plugin keeps no state.
    FRESH_INSTANCES "plugin_fresh_instances": bool = false;
    /// Fail if a rule's result has a key that its hook lacks, which is otherwise passed over.
    CHECKS_RESULTS "plugin_check_results": bool = false;
    /// A file to which to add `field TYPE.NAME` and `option SCOPE.NAME` for what rules read.
    pub(crate) READ_LOG "plugin_read_log": Option<String>;
}

/// What one instance of a plugin may use.
#[derive(Clone, Copy)]
pub struct Limits {
    pub memory_bytes: usize,
    /// For one call of a rule, not counting its waits for the host.
    pub compute: Duration,
    /// Whether every call gets a new instance, which shows up a rule that is not pure.
    pub fresh_instances: bool,
    pub checks_results: bool,
}

impl Limits {
    pub fn read(options: &Options) -> Result<Self> {
        let mebibytes = options.at_least(MEBIBYTES, options.get(MEBIBYTES)?, 1)?;
        Ok(Self {
            memory_bytes: (mebibytes as usize).saturating_mul(1 << 20),
            compute: options.duration(SECONDS)?,
            fresh_instances: options.get(FRESH_INSTANCES)?,
            checks_results: options.get(CHECKS_RESULTS)?,
        })
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            memory_bytes: DEFAULT_MEBIBYTES << 20,
            compute: Duration::from_secs(DEFAULT_SECONDS),
            fresh_instances: false,
            checks_results: false,
        }
    }
}
