//! What is kept of a file or a folder, to tell later whether it has changed.

use std::time::{Duration, SystemTime};

use cap_std::fs::{Metadata, MetadataExt};
use serde::{Deserialize, Serialize};
use tenon_engine::Fingerprint;

/// A file's clock advances in ticks, so a write soon after the last one may leave its times as
/// they were. These are bounds on a tick, with and without fractions of a second.
const FINE_TICK: Duration = Duration::from_millis(25);

const COARSE_TICK: Duration = Duration::from_secs(2);

/// Metadata that any change disturbs. It includes the change time, which no program can set.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    inode: u64,
    size: u64,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl Stamp {
    /// `None` if the last change is too recent to tell it from the next.
    pub fn of(metadata: &Metadata) -> Option<Self> {
        let changed = (metadata.ctime(), metadata.ctime_nsec());
        let changed_at =
            SystemTime::UNIX_EPOCH + Duration::new(changed.0.try_into().ok()?, changed.1 as u32);
        let tick = if changed.1 == 0 {
            COARSE_TICK
        } else {
            FINE_TICK
        };
        let stamp = Self {
            inode: metadata.ino(),
            size: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
            changed,
        };
        (changed_at.elapsed().ok()? > tick).then_some(stamp)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sighting {
    /// `None` if only reading it again can tell whether it changed.
    pub stamp: Option<Stamp>,
    pub content: Fingerprint,
    /// Whether it has other names, under which a watcher would not see a change.
    pub aliased: bool,
}

impl Sighting {
    pub const ABSENT: Self = Self {
        stamp: None,
        content: Fingerprint::ZERO,
        aliased: false,
    };
}
