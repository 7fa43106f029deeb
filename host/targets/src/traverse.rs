//! Walks the graph. It may have cycles, so a walk is a loop rather than a recursion of queries.

use rustc_hash::FxHashSet;
use tenon_diagnostic::Result;
use tenon_engine::Context;

use crate::dependencies::Dependencies;
use crate::{Address, Traversal};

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
