//! The metadata that vouches for the content of a file.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

/// A file's clock advances in ticks, so a write soon after the last one may leave its times as
/// they were. These are bounds on a tick, with and without fractions of a second.
pub const FINE_TICK: Duration = Duration::from_millis(25);
const COARSE_TICK: Duration = Duration::from_secs(2);

/// Metadata that any change disturbs. It includes the change time, which no program can set.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    file: (u64, u64),
    size: u64,
    modified: (i64, i64),
    changed: (i64, i64),
}

/// The standard library and cap-std have the same methods, in traits of their own.
macro_rules! stamp_from {
    ($metadata:ty, $methods:path) => {
        impl From<&$metadata> for Stamp {
            fn from(found: &$metadata) -> Self {
                use $methods;
                Self {
                    file: (found.dev(), found.ino()),
                    size: found.len(),
                    modified: (found.mtime(), found.mtime_nsec()),
                    changed: (found.ctime(), found.ctime_nsec()),
                }
            }
        }
    };
}

stamp_from!(std::fs::Metadata, std::os::unix::fs::MetadataExt);
stamp_from!(cap_std::fs::Metadata, cap_std::fs::MetadataExt);

impl Stamp {
    /// `None` if the last change is too recent to tell it from the next.
    pub fn settled(found: impl Into<Self>) -> Option<Self> {
        Some(found.into()).filter(|stamp| stamp.is_settled_at(SystemTime::now()))
    }

    /// Whether the last change was so long before `moment` that any later one shows.
    pub fn is_settled_at(&self, moment: SystemTime) -> bool {
        let (seconds, nanoseconds) = self.changed;
        let tick = if nanoseconds == 0 {
            COARSE_TICK
        } else {
            FINE_TICK
        };
        let changed = Duration::new(seconds.max(0) as u64, nanoseconds as u32);
        SystemTime::UNIX_EPOCH + changed + tick < moment
    }
}
