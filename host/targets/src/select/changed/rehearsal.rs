//! Calls the rules that the goals would, while no process runs, to see what they read.

use std::collections::BTreeMap;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tenon_diagnostic::Result;
use tenon_engine::{Context, Engine, Query, Session};
use tenon_workspace::paths;

use crate::registry::REHEARSE;
use crate::{Address, registry};

/// The service that says whether a session's processes really run.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Real,
    Rehearsal,
}

/// The session of a rehearsal. An engine of its own keeps what is made up apart from real results.
pub(super) struct Stage {
    pub engine: Engine,
    pub context: Context,
}

impl Stage {
    pub fn new(cx: &Context, real: &Engine) -> Self {
        let engine = real.fork();
        let session = Session::beside(cx, &engine, "in a rehearsal", |all| {
            all.with::<Mode>(Mode::Rehearsal)
        });
        Self {
            engine,
            context: session.context(),
        }
    }
}

/// The query for whether this is a rehearsal, by why it is asked.
#[derive(Debug, Serialize, Deserialize)]
pub enum IsRehearsal {
    /// Before a process or a download. What a rule reads after one may stay unknown.
    ToAct,
    ToTell,
}

impl Query for IsRehearsal {
    type Value = bool;
    const NAME: &str = "is-rehearsal";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<bool> {
        Ok(*cx.service::<Mode>() == Mode::Rehearsal)
    }
}

/// The query that rehearses the goals on some targets or files. Only its reads matter.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Rehearsal {
    pub targets: Vec<Address>,
    pub files: Vec<String>,
}

impl Query for Rehearsal {
    type Value = ();
    const NAME: &str = "rehearsal";

    async fn compute(&self, cx: &Context) -> Result<()> {
        // Its value says nothing, so it must not stand for what it read.
        cx.mark_unrepeatable();
        let targets: Vec<_> = self.targets.iter().map(Address::as_str).collect();
        let input = json!({"targets": targets, "files": self.files}).to_string();
        let rules = registry(cx).await?.implementations.get(REHEARSE);
        for rule in rules.into_iter().flatten() {
            let _ = rule.call::<IgnoredAny>(cx, input.clone()).await;
        }
        Ok(())
    }

    fn describe(&self) -> String {
        "what the goals read".into()
    }
}

impl Rehearsal {
    /// One for the targets of each folder, and one for its files.
    pub fn by_folder(self) -> Vec<Self> {
        let mut of_targets = BTreeMap::<_, Self>::new();
        for address in self.targets {
            let batch = of_targets.entry(address.residence().to_owned());
            batch.or_default().targets.push(address);
        }
        let mut of_files = BTreeMap::<_, Self>::new();
        for path in self.files {
            let batch = of_files.entry(paths::parent(&path).to_owned());
            batch.or_default().files.push(path);
        }
        let batches = of_targets.into_values();
        batches.chain(of_files.into_values()).collect()
    }

    pub fn one_by_one(self) -> Vec<Self> {
        let of_target = |address| Self {
            targets: vec![address],
            files: Vec::new(),
        };
        let of_file = |path| Self {
            targets: Vec::new(),
            files: vec![path],
        };
        let targets = self.targets.into_iter().map(of_target);
        targets.chain(self.files.into_iter().map(of_file)).collect()
    }
}
