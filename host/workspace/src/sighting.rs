//! What is kept of a file or a folder, to tell later whether it has changed.

use serde::{Deserialize, Serialize};
use tenon_engine::Fingerprint;

use crate::stamp::Stamp;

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
