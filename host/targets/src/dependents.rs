//! The graph's edges in reverse.
//!
//! They are turned round one directory at a time, so that a changed edge costs only the
//! directories at its ends, and a table that has one entry for each directory.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use tenon_diagnostic::Result;
use tenon_engine::{Context, Fingerprint, Query, fan_out, table_parts};

use crate::dependencies::Dependencies;
use crate::{Address, Declared, TargetDirectories, Traversal};

const EVERY_EDGE: Traversal = Traversal {
    expand: false,
    special: true,
    validate: true,
};

/// The query for the edges that start in a directory, by the directory in which they end.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct EdgesFrom(pub String);

impl Query for EdgesFrom {
    /// Each edge is a dependency and its dependent.
    type Value = BTreeMap<String, Vec<(Address, Address)>>;
    const NAME: &str = "edges-from";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let declared = cx.get(Declared(self.0.clone())).await?;
        let queries = declared.values().map(|target| Dependencies {
            address: target.address.clone(),
            validate: EVERY_EDGE.validate,
        });
        let edges = cx.get_all(queries.collect()).await?;

        let mut by_end = BTreeMap::<_, Vec<_>>::new();
        for (dependent, edges) in declared.values().zip(&edges) {
            for dependency in edges.following(EVERY_EDGE) {
                let edge = (dependency.clone(), dependent.address.clone());
                by_end.entry(dependency.directory()).or_default().push(edge);
            }
        }
        let owned = |(directory, edges): (&str, _)| (directory.to_owned(), edges);
        Ok(by_end.into_iter().map(owned).collect())
    }

    fn describe(&self) -> String {
        format!("the dependencies of the targets in `{}/`", self.0)
    }

    fn parts(value: &Self::Value) -> Option<Vec<(&str, Fingerprint)>> {
        table_parts(value)
    }
}

/// The query for the directories that have an edge into each directory.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct DependentsIndex;

impl Query for DependentsIndex {
    type Value = BTreeMap<String, Vec<String>>;
    const NAME: &str = "dependents";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let directories = cx.get(TargetDirectories(String::new())).await?;
        // A BUILD file that does not load is reported before any edge that it breaks.
        cx.get_all(directories.iter().cloned().map(Declared).collect())
            .await?;
        let edges = cx
            .get_all(directories.iter().cloned().map(EdgesFrom).collect())
            .await?;

        let mut index = FxHashMap::<_, Vec<_>>::default();
        for (start, edges) in directories.iter().zip(&edges) {
            for end in edges.keys() {
                index.entry(end).or_default().push(start.clone());
            }
        }
        let owned = |(end, starts): (&String, _)| (end.clone(), starts);
        Ok(index.into_iter().map(owned).collect())
    }

    fn parts(value: &Self::Value) -> Option<Vec<(&str, Fingerprint)>> {
        table_parts(value)
    }
}

/// The query for the direct dependents of each target in a directory.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct EdgesInto(String);

impl Query for EdgesInto {
    type Value = BTreeMap<Address, Vec<Address>>;
    const NAME: &str = "edges-into";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let here = &[&self.0];
        let starts = cx.lookup(DependentsIndex, here).await?.remove(0);
        let edges = fan_out(starts.unwrap_or_default(), |start| {
            cx.lookup(EdgesFrom(start), here)
        });

        let mut dependents = Self::Value::new();
        for (dependency, dependent) in edges.await?.into_iter().flatten().flatten().flatten() {
            dependents.entry(dependency).or_default().push(dependent);
        }
        Ok(dependents)
    }

    fn describe(&self) -> String {
        format!("the dependents of the targets in `{}/`", self.0)
    }
}

/// The targets that depend on any of the roots. A root is among them only if it is one such.
pub async fn dependents(
    cx: &Context,
    roots: Vec<Address>,
    transitive: bool,
) -> Result<Vec<Address>> {
    let mut by_directory = FxHashMap::<String, Arc<_>>::default();
    let mut found = FxHashSet::default();
    let mut level = roots;
    while !level.is_empty() {
        let directories = level.iter().map(Address::directory);
        let unread = BTreeSet::from_iter(directories.filter(|it| !by_directory.contains_key(*it)));
        let unread = Vec::from_iter(unread.into_iter().map(str::to_owned));
        let queries = unread.iter().cloned().map(EdgesInto).collect();
        by_directory.extend(unread.into_iter().zip(cx.get_all(queries).await?));

        let direct = |address: &Address| by_directory[address.directory()].get(address);
        let next = level.iter().filter_map(direct).flatten();
        level = next
            .filter(|address| found.insert((*address).clone()) && transitive)
            .cloned()
            .collect();
    }
    let mut found: Vec<_> = found.into_iter().collect();
    found.sort_unstable();
    Ok(found)
}
