//! Walks the graph. It may have cycles, so each walk is a loop rather than a recursion of queries.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::Result;
use tenon_engine::{Context, Fingerprint, Query, table_parts};

use crate::dependencies::Dependencies;
use crate::{Address, Declared, TargetDirectories, Traversal};

/// All that the roots depend on, less what any of it excludes with `!!`.
pub async fn closure(
    cx: &Context,
    roots: Vec<Address>,
    traversal: Traversal,
) -> Result<Vec<Address>> {
    let mut asked: FxHashSet<_> = roots.iter().cloned().collect();
    let mut reached = FxHashSet::default();
    let mut excluded = FxHashSet::default();
    let mut level = roots;
    while !level.is_empty() {
        let queries = level
            .drain(..)
            .map(|address| Dependencies {
                address,
                validate: traversal.validate,
            })
            .collect();
        for edges in cx.get_all(queries).await? {
            excluded.extend(edges.excluded_everywhere.iter().cloned());
            for address in edges.following(traversal) {
                if !reached.contains(address) {
                    reached.insert(address.clone());
                    level.extend(asked.insert(address.clone()).then(|| address.clone()));
                }
            }
        }
    }
    let mut closure: Vec<_> = reached
        .into_iter()
        .filter(|address| !excluded.contains(address))
        .collect();
    closure.sort_unstable();
    Ok(closure)
}

/// The query for the targets that depend directly on each address.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct DependentsIndex;

impl Query for DependentsIndex {
    type Value = BTreeMap<String, Vec<Address>>;
    const NAME: &str = "dependents";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let directories = cx.get(TargetDirectories(String::new())).await?;
        let declared = cx
            .get_all(directories.iter().cloned().map(Declared).collect())
            .await?;
        let all: Vec<_> = declared
            .iter()
            .flat_map(|targets| targets.values())
            .map(|target| &target.address)
            .collect();
        let edges = cx
            .get_all(
                all.iter()
                    .map(|address| Dependencies {
                        address: (*address).clone(),
                        validate: true,
                    })
                    .collect(),
            )
            .await?;
        let mut index = Self::Value::new();
        for (dependent, edges) in all.into_iter().zip(edges) {
            for address in edges.following(Traversal {
                expand: false,
                special: true,
                validate: true,
            }) {
                match index.get_mut(address.as_str()) {
                    Some(dependents) => dependents.push(dependent.clone()),
                    None => drop(index.insert(address.to_string(), vec![dependent.clone()])),
                }
            }
        }
        Ok(index)
    }

    fn parts(value: &Self::Value) -> Option<Vec<(&str, Fingerprint)>> {
        table_parts(value)
    }
}

/// The targets that depend on any of the roots. A root is among them only if it is one such.
pub async fn dependents(
    cx: &Context,
    roots: Vec<Address>,
    transitive: bool,
) -> Result<Vec<Address>> {
    let mut found = FxHashSet::default();
    let mut level = roots;
    while !level.is_empty() {
        let next = cx
            .lookup(DependentsIndex, &level)
            .await?
            .into_iter()
            .flatten()
            .flatten();
        level = next
            .filter(|address| found.insert(address.clone()) && transitive)
            .collect();
    }
    let mut found: Vec<_> = found.into_iter().collect();
    found.sort_unstable();
    Ok(found)
}
