use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::hook;
use crate::targets::{Address, Fields};

/// The trait of targets that only stand for a file from which others were derived, such as a list
/// of requirements. Those others cover what matters of it, so their fingerprints leave it out.
pub const BOOKKEEPING: &str = "core.bookkeeping";

hook! {
    /// Adds to, or replaces, what `peek` prints. It returns the keys for each target, in order.
    /// An implementation may add its own options to the scope `peek`.
    pub Peek = "core.peek": PeekRequest => Vec<Fields>, details ()
}

/// The targets to describe.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PeekRequest {
    /// Only those that the implementation applies to.
    pub targets: Vec<Address>,
}

hook! {
    /// Gives text for a target's fingerprint, for what shapes it besides its fields and files.
    /// It must be the same in every checkout.
    pub Fingerprint = "core.fingerprint": Address => String, details ()
}
