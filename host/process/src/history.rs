//! Compares a process with the last one that had its description in this checkout, to say why it
//! runs.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_diagnostic::Result;
use tenon_engine::{Fingerprint, task};
use tenon_options::{GLOBAL, Options, options};
use tenon_store::{Digest, Store};

use crate::spec::CacheSpan;
use crate::used::Footing;
use crate::{CachePolicy, Process, Settings};

options! {
    pub(crate) fn declared() in GLOBAL;

    /// Say why each process runs.
    EXPLAINS "explain": bool = false;
}

/// The event that says why a process runs. Its fields are `description`, and `reasons`, which is a
/// list of [`Reason`] as JSON.
pub const EXPLANATION: &str = "explanation";

const MAX_LISTED_FILES: usize = 10;

/// Why a process has to run.
#[derive(Serialize, Deserialize)]
pub enum Reason {
    NeverCached,
    FirstRun,
    /// Nothing differs from its last run, but there is no result.
    NoResult,
    FileChanged(String),
    FileAdded(String),
    FileRemoved(String),
    MoreFiles(usize),
    /// The earlier files have left the store, so they cannot be compared.
    SomeFiles,
    Variable(String),
    ArgumentsGained(Vec<String>),
    ArgumentsLost(Vec<String>),
    /// Another member of the process, by its name.
    Member(String),
    /// Something that it was seen to use, in words.
    Observed(String),
    /// Why its last result was not cached.
    NotKept(String),
    /// Options that changed as well, and may be the cause of the rest.
    Options(Vec<String>),
}

/// The options and variables are kept as hashes, since they may be secret.
#[derive(Serialize, Deserialize)]
struct Record {
    process: Process,
    options: BTreeMap<String, String>,
}

/// What the last run used.
#[derive(Serialize, Deserialize)]
struct Observation {
    footing: Footing,
    flaw: Option<String>,
}

pub(crate) struct History {
    store: Arc<Store>,
    options: Arc<Options>,
    settings: Arc<Settings>,
    explains: bool,
    hashed_options: OnceLock<BTreeMap<String, String>>,
}

fn hashed(value: &impl Serialize) -> String {
    Fingerprint::of(value).to_string()
}

impl History {
    pub fn new(store: Arc<Store>, options: Arc<Options>, settings: Arc<Settings>) -> Result<Self> {
        Ok(Self {
            explains: options.get(EXPLAINS)?,
            store,
            options,
            settings,
            hashed_options: OnceLock::new(),
        })
    }

    /// Records a process that is starting, and says why it does if the user asked.
    pub fn record_start(self: &Arc<Self>, process: &Process, view: Option<Digest>) {
        if self.explains {
            let reasons = self.reasons(self.replace(process), process, view);
            let reasons = serde_json::to_string(&reasons).unwrap_or_default();
            tracing::info!(name: EXPLANATION, description = process.description, reasons);
        } else {
            tracing::debug!("Starting: {}", process.description);
            let history = self.clone();
            let process = process.clone();
            task::spawn_blocking(move || history.replace(&process));
        }
    }

    fn hash_options(&self) -> BTreeMap<String, String> {
        let mut hashes = BTreeMap::new();
        for scope in self.options.schema.scopes() {
            for option in scope.used_options().filter(|it| it.name != EXPLAINS.name) {
                if let Ok(found) = self.options.resolve(&scope.name, &option.name)
                    && !found.origins.is_empty()
                {
                    hashes.insert(
                        format!("[{}].{}", scope.name, option.name),
                        hashed(&found.value),
                    );
                }
            }
        }
        hashes
    }

    fn record(&self, process: &Process) -> Record {
        let mut process = process.clone();
        process.request.unkeyed_env.clear();
        process
            .request
            .env
            .values_mut()
            .for_each(|value| *value = hashed(value));
        Record {
            process,
            options: self
                .hashed_options
                .get_or_init(|| self.hash_options())
                .clone(),
        }
    }

    fn key(&self, topic: &str, process: &Process) -> Digest {
        let name = format!(
            "{topic} {} {}",
            self.options.root.display(),
            process.description
        );
        self.store.hash_function().digest(name.as_bytes())
    }

    /// Records what a process used, and why its result was not kept, if so.
    pub fn record_inputs(&self, process: &Process, footing: &Footing, flaw: Option<String>) {
        let observation = Observation {
            footing: footing.clone(),
            flaw,
        };
        if let Ok(bytes) = serde_json::to_vec(&observation) {
            let _ = self
                .store
                .put_action_result(self.key("observation", process), &bytes);
        }
    }

    fn observed_differences(&self, process: &Process, view: Option<Digest>) -> Option<Vec<Reason>> {
        let bytes = self.store.action_result(self.key("observation", process))?;
        let Observation { footing, flaw } = serde_json::from_slice(&bytes).ok()?;
        let changed = footing
            .differences(&self.store, &self.settings, view)
            .ok()?;
        let changed = changed
            .into_iter()
            .take(MAX_LISTED_FILES)
            .map(Reason::Observed);
        Some(changed.chain(flaw.map(Reason::NotKept)).collect())
    }

    /// Records a process, and returns the one before it.
    fn replace(&self, process: &Process) -> Option<Record> {
        let key = self.key("history", process);
        let earlier = self
            .store
            .action_result(key)
            .and_then(|bytes| serde_json::from_slice(&bytes).ok());
        if let Ok(record) = serde_json::to_vec(&self.record(process)) {
            let _ = self.store.put_action_result(key, &record);
        }
        earlier
    }

    fn reasons(
        &self,
        earlier: Option<Record>,
        process: &Process,
        view: Option<Digest>,
    ) -> Vec<Reason> {
        match earlier {
            _ if process.cache == CachePolicy::Never => vec![Reason::NeverCached],
            _ if process.cache_span == Some(CacheSpan::Command) => vec![Reason::NeverCached],
            None => vec![Reason::FirstRun],
            Some(earlier) => self.differences(&earlier, &self.record(process), view),
        }
    }

    fn differences(&self, earlier: &Record, now: &Record, view: Option<Digest>) -> Vec<Reason> {
        let (old, new) = (&earlier.process, &now.process);
        let mut reasons = self.tree_differences(old.input, new.input, "");
        for path in changed_keys(&old.mounts, &new.mounts) {
            reasons.extend(self.tree_differences(
                old.mounts.get(path).copied(),
                new.mounts.get(path).copied(),
                &format!("{path}/"),
            ));
        }
        reasons.extend(
            changed_keys(&old.env, &new.env)
                .cloned()
                .map(Reason::Variable),
        );

        let old_args = BTreeSet::from_iter(old.argv.iter().cloned());
        let new_args = BTreeSet::from_iter(new.argv.iter().cloned());
        let listed = |args: BTreeSet<String>| (!args.is_empty()).then(|| Vec::from_iter(args));
        reasons.extend(listed(&new_args - &old_args).map(Reason::ArgumentsGained));
        reasons.extend(listed(&old_args - &new_args).map(Reason::ArgumentsLost));

        // Whatever else a process has or will have, compared by name.
        let members = |process| match serde_json::to_value(process) {
            Ok(Value::Object(members)) => members.into_iter().collect(),
            _ => BTreeMap::new(),
        };
        let is_covered = |name: &&String| {
            ["input", "mounts", "env", "cache", "view", "warm_worker"].contains(&name.as_str())
                || *name == "argv" && old_args != new_args
        };
        reasons.extend(
            changed_keys(&members(old), &members(new))
                .filter(|name| !is_covered(name))
                .cloned()
                .map(Reason::Member),
        );
        reasons.extend(self.observed_differences(new, view).unwrap_or_default());
        if reasons.is_empty() {
            return vec![Reason::NoResult];
        }

        let options = changed_keys(&earlier.options, &now.options)
            .cloned()
            .collect();
        reasons.extend(listed(options).map(Reason::Options));
        reasons
    }

    fn tree_differences(
        &self,
        old: Option<Digest>,
        new: Option<Digest>,
        prefix: &str,
    ) -> Vec<Reason> {
        if old == new {
            return Vec::new();
        }
        let leaves = |tree: Option<Digest>| {
            let tree = tree.unwrap_or(self.store.empty_tree());
            self.store
                .has_tree(tree)
                .then(|| self.store.leaves(tree).ok().map(BTreeMap::from_iter))
                .flatten()
        };
        let (Some(old), Some(new)) = (leaves(old), leaves(new)) else {
            return vec![Reason::SomeFiles];
        };

        let describe = |path: &String| {
            let shown = format!("{prefix}{path}");
            match (old.contains_key(path), new.contains_key(path)) {
                (true, true) => Reason::FileChanged(shown),
                (false, _) => Reason::FileAdded(shown),
                (_, false) => Reason::FileRemoved(shown),
            }
        };
        let mut reasons: Vec<_> = changed_keys(&old, &new).map(describe).collect();
        if reasons.len() > MAX_LISTED_FILES {
            let more = reasons.split_off(MAX_LISTED_FILES).len();
            reasons.push(Reason::MoreFiles(more));
        }
        reasons
    }
}

fn changed_keys<'a, V: PartialEq>(
    old: &'a BTreeMap<String, V>,
    new: &'a BTreeMap<String, V>,
) -> impl Iterator<Item = &'a String> {
    old.keys()
        .chain(new.keys())
        .collect::<BTreeSet<_>>()
        .into_iter()
        .filter(|key| old.get(*key) != new.get(*key))
}
