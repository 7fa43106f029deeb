//! What a run used beyond its declared inputs, and the state of that at one moment.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::Result;
use tenon_engine::Fingerprint;
use tenon_store::{Digest, Store};

use crate::observe::{Inputs, States};
use crate::view::Viewed;
use crate::{Process, Settings};

/// What one run took from the machine and from its view.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Used {
    pub machine: Inputs,
    pub view: Viewed,
}

/// That, with the state of each part. With the declared inputs, it makes the key of a result.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Footing {
    pub used: Used,
    pub machine: States,
    pub view: Vec<Fingerprint>,
}

impl Used {
    /// What stands in for observation.
    pub fn unobserved(process: &Process) -> Self {
        Self {
            machine: Inputs::unobserved(process),
            view: match process.view.is_empty() {
                true => Viewed::default(),
                false => Viewed::everything(),
            },
        }
    }
}

impl Footing {
    /// Names all that is different on the machine now, and in this snapshot of the view.
    pub fn differences(
        &self,
        store: &Store,
        settings: &Settings,
        view: Option<Digest>,
    ) -> Result<BTreeSet<String>> {
        let used = &self.used;
        let now = used.machine.states(store, settings);
        let mut changed = used.machine.differences(&self.machine, &now);
        if let Some(view) = view {
            let now = used.view.states_in(store, view)?;
            changed.extend(used.view.differences(&self.view, &now));
        }
        Ok(changed)
    }
}
