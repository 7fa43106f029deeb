//! Verifies a dirty result in place, where all that it read is known already.
//!
//! A change to a table makes each of its readers dirty, though few looked up an entry that differs.
//! A task for each would take several times as long as the comparisons do.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Fingerprint;
use crate::flights::Outcome;
use crate::graph::{Graph, NodeId, Read, Stamp};

/// How many levels of dirty results are entered. The graph is locked meanwhile.
const DEPTH: usize = 2;

/// The graph, and what one session knows beyond it.
pub(crate) struct Revival<'a> {
    pub graph: &'a mut Graph,
    pub finished: &'a FxHashMap<NodeId, Outcome>,
    pub assumptions: &'a mut FxHashSet<Fingerprint>,
    pub is_running: &'a dyn Fn(NodeId) -> bool,
}

impl Revival<'_> {
    /// Makes the node clean if its result still holds. `None` says only that this takes more work.
    pub fn revive(&mut self, id: NodeId) -> Option<Stamp> {
        self.revive_within(id, DEPTH)
    }

    fn revive_within(&mut self, id: NodeId, depth: usize) -> Option<Stamp> {
        let node = self.graph.node(id);
        if depth == 0 || node.clean || self.finished.contains_key(&id) || (self.is_running)(id) {
            return None;
        }
        let memo = node.memo.clone()?;

        let mut stamps = Vec::with_capacity(memo.reads.len());
        for read in &memo.reads {
            stamps.push(self.repeat(read, depth)?);
        }
        if Stamp::over(memo.stamp.value, &stamps, &memo.remarks) != memo.stamp {
            return None;
        }

        let stamp = memo.stamp;
        self.assumptions.extend(stamp.assumption);
        self.graph.revision += 1;
        self.graph.install(id, memo, true);
        Some(stamp)
    }

    /// The stamp of what was read, if it is as the reader saw it.
    fn repeat(&mut self, read: &Read, depth: usize) -> Option<Stamp> {
        let node = self.graph.node(read.node);
        let (kind, parts) = (node.kind, read.parts.as_deref());
        if kind.ambient {
            let outcome = self.finished.get(&read.node)?;
            return (outcome.seen(kind, parts) == read.seen).then_some(outcome.stamp);
        }
        if !node.clean {
            self.revive_within(read.node, depth - 1)?;
        }

        let memo = self.graph.node(read.node).memo.as_ref()?;
        let holds = (memo.stamp.assumption).is_none_or(|it| self.assumptions.contains(&it));
        (holds && memo.value.fingerprint_of(kind, parts) == read.seen).then_some(memo.stamp)
    }
}
