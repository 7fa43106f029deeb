//! How the owner of a session gets what its results carry besides their values.

use tenon_diagnostic::Diagnostic;

use crate::Footprint;
use crate::graph::Remark;

/// The receiver of the remarks that belong to a session's results, also to remembered ones.
pub trait Listener: Send + Sync {
    fn warned(&self, warning: &Diagnostic);

    fn noted(&self, _note: &str) {}

    /// Where to record what the session's results rest on, if anywhere.
    fn footprint(&self) -> Option<&Footprint> {
        None
    }
}

/// A listener that ignores everything.
impl Listener for () {
    fn warned(&self, _warning: &Diagnostic) {}
}

impl Remark {
    pub(crate) fn tell(&self, listener: &dyn Listener) {
        match self {
            Self::Warning(warning) => listener.warned(warning),
            Self::Note(note) => listener.noted(note),
        }
    }
}
