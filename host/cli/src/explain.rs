//! `--explain`: compares a process with the last one that had its description in this checkout.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_diagnostic::quoted_list;
use tenon_engine::Fingerprint;
use tenon_options::Options;
use tenon_process::{CachePolicy, Process};
use tenon_store::{Digest, Store};

const MAX_LISTED_FILES: usize = 10;

/// The options and variables are kept as hashes, since they may be secret.
#[derive(Serialize, Deserialize)]
pub struct Record {
    process: Process,
    options: BTreeMap<String, String>,
}

pub struct History {
    store: Arc<Store>,
    options: Arc<Options>,
    hashed_options: OnceLock<BTreeMap<String, String>>,
}

fn hashed(value: &impl Serialize) -> String {
    Fingerprint::of(value).to_string()
}

impl History {
    pub fn new(store: Arc<Store>, options: Arc<Options>) -> Self {
        Self {
            store,
            options,
            hashed_options: OnceLock::new(),
        }
    }

    fn record(&self, process: &Process) -> Record {
        let hash_all = || {
            let all = self.options.schema.scopes().flat_map(|scope| {
                scope
                    .used_options()
                    .map(move |option| (&scope.name, &option.name))
            });
            let set = all.filter_map(|(scope, name)| {
                Some((
                    scope,
                    name,
                    self.options
                        .resolve(scope, name)
                        .ok()
                        .filter(|it| !it.origins.is_empty())?,
                ))
            });
            set.filter(|(_, name, _)| *name != "explain")
                .map(|(scope, name, it)| (format!("[{scope}].{name}"), hashed(&it.value)))
                .collect()
        };
        let mut process = process.clone();
        process.unkeyed_env.clear();
        process
            .env
            .values_mut()
            .for_each(|value| *value = hashed(value));
        Record {
            process,
            options: self.hashed_options.get_or_init(hash_all).clone(),
        }
    }

    /// Records a process that is starting, and returns the one before it.
    pub fn replace(&self, process: &Process) -> Option<Record> {
        let key = self.store.hash_function().digest(
            format!(
                "history {} {}",
                self.options.root.display(),
                process.description
            )
            .as_bytes(),
        );
        let earlier = self
            .store
            .action_result(key)
            .and_then(|bytes| serde_json::from_slice(&bytes).ok());
        if let Ok(record) = serde_json::to_vec(&self.record(process)) {
            let _ = self.store.put_action_result(key, &record);
        }
        earlier
    }

    /// Indented lines that say why a process has to run.
    pub fn reasons(&self, earlier: Option<Record>, process: &Process) -> String {
        let reasons = match earlier {
            _ if process.cache == CachePolicy::Never => {
                vec!["it was forced, or is never cached".to_owned()]
            }
            None => vec!["it has not run in this checkout before".to_owned()],
            Some(earlier) => self.differences(&earlier, &self.record(process)),
        };
        reasons
            .iter()
            .map(|reason| format!("  because {reason}\n"))
            .collect()
    }

    fn differences(&self, earlier: &Record, now: &Record) -> Vec<String> {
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
            changed_keys(&old.env, &new.env).map(|name| format!("the variable {name} changed")),
        );
        let (old_args, new_args) = (
            BTreeSet::from_iter(&old.argv),
            BTreeSet::from_iter(&new.argv),
        );
        for (verb, args) in [
            ("gained", &new_args - &old_args),
            ("lost", &old_args - &new_args),
        ] {
            reasons.extend(
                (!args.is_empty()).then(|| format!("its arguments {verb} {}", quoted_list(args))),
            );
        }
        // Whatever else a process has or will have, compared by name.
        let members = |process| match serde_json::to_value(process) {
            Ok(Value::Object(members)) => members.into_iter().collect(),
            _ => BTreeMap::new(),
        };
        let (old_members, new_members) = (members(old), members(new));
        let is_covered = |name: &&String| {
            ["input", "mounts", "env", "cache"].contains(&name.as_str())
                || *name == "argv" && old_args != new_args
        };
        reasons.extend(
            changed_keys(&old_members, &new_members)
                .filter(|name| !is_covered(name))
                .map(|name| format!("its `{name}` changed")),
        );
        if reasons.is_empty() {
            return vec!["its last run failed, was forced or was interrupted, or its result has left the cache".to_owned()];
        }
        let options: Vec<_> = changed_keys(&earlier.options, &now.options).collect();
        reasons.extend((!options.is_empty()).then(|| {
            format!(
                "these options changed, which may be the cause: {}",
                quoted_list(options)
            )
        }));
        reasons
    }

    fn tree_differences(
        &self,
        old: Option<Digest>,
        new: Option<Digest>,
        prefix: &str,
    ) -> Vec<String> {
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
            return vec!["its input files changed".to_owned()];
        };
        let describe = |path: &String| match (old.contains_key(path), new.contains_key(path)) {
            (true, true) => format!("the file `{prefix}{path}` changed"),
            (false, _) => format!("the file `{prefix}{path}` is new to it"),
            (_, false) => format!("the file `{prefix}{path}` is gone from it"),
        };
        let mut reasons: Vec<_> = changed_keys(&old, &new).map(describe).collect();
        if reasons.len() > MAX_LISTED_FILES {
            let more = reasons.split_off(MAX_LISTED_FILES).len();
            reasons.push(format!("{more} more files differ"));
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
