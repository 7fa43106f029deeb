//! How much address space this process may reserve, which `ulimit -v` may bound.

use rustix::process::{Resource, getrlimit};

/// With this much, all the instances that there can be get the fastest kind of memory.
const AMPLE_BYTES: u64 = 32 << 40;

/// A limit on the address space that is low enough to matter.
#[derive(Clone, Copy)]
pub struct AddressSpace {
    pub bytes: u64,
}

impl AddressSpace {
    pub fn limit() -> Option<Self> {
        let bytes = getrlimit(Resource::As).current?;
        (bytes < AMPLE_BYTES).then_some(Self { bytes })
    }

    /// How many of something to have: `most`, or under a limit one for each `mebibytes` of it.
    pub fn allows(most: usize, mebibytes: u64) -> usize {
        let share = |limit: Self| ((limit.bytes >> 20) / mebibytes).max(2) as usize;
        Self::limit().map_or(most, share).min(most)
    }
}
