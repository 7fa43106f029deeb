//! What a command's results rest on, so that it can be repeated when that changes.

use parking_lot::Mutex;
use rustc_hash::FxHashSet;

use crate::graph::{Graph, NodeId, Read};
use crate::shape::Shape;

/// The inputs that the results of a session rest on.
pub struct Footprint {
    boundary: Vec<&'static str>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    visited: FxHashSet<NodeId>,
    reads: FxHashSet<Read>,
}

impl Footprint {
    /// Records the reads of these kinds of query, and nothing beneath them. They must be cheap
    /// to ask again.
    pub fn new(boundary: Vec<&'static str>) -> Self {
        Self {
            boundary,
            state: Mutex::default(),
        }
    }

    pub(crate) fn of_reads(reads: FxHashSet<Read>) -> Self {
        let footprint = Self::new(Vec::new());
        footprint.state.lock().reads = reads;
        footprint
    }

    pub(crate) fn ends_at(&self, kind: &Shape) -> bool {
        self.boundary.contains(&kind.name)
    }

    pub(crate) fn add(&self, graph: &Graph, read: &Read) {
        let (mut state, mut pending) = (self.state.lock(), vec![read]);
        while let Some(read) = pending.pop() {
            let node = graph.node(read.node);
            if self.ends_at(node.kind) {
                state.reads.insert(read.clone());
            } else if let Some(memo) = node
                .memo
                .as_ref()
                .filter(|_| state.visited.insert(read.node))
            {
                pending.extend(&memo.reads);
            }
        }
    }

    pub(crate) fn reads(&self) -> Vec<Read> {
        self.state.lock().reads.iter().cloned().collect()
    }
}
