//! The options that say whether there is a daemon, and for how long.

use tenon_options::{GLOBAL, options};

options! {
    /// The options of this crate.
    pub fn declared() in GLOBAL;

    /// Keep results in memory, in a daemon that the first command starts.
    pub USES_DAEMON "pantsd": bool = true, alias("daemon");
    /// The seconds without a command after which the daemon exits.
    pub(crate) IDLE_TIMEOUT "daemon_idle_timeout": f64 = 3 * 3600;
}
