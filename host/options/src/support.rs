//! What comes of setting a field or an option.

use serde::{Deserialize, Serialize};

/// The state of a declaration. For the last two, its help gives the reason.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Support {
    #[default]
    Honoured,
    /// No result would be different if it were honoured.
    NoEffect,
    /// Any value but its default stops the goals that it would have changed.
    Unsupported,
}

impl Support {
    /// Help that starts with the state, unless that is the usual one.
    pub fn explain(self, help: &str) -> String {
        match self {
            Self::Honoured => help.to_owned(),
            Self::NoEffect => format!("No effect on any result. {help}"),
            Self::Unsupported => format!("Not supported. {help}"),
        }
    }
}
