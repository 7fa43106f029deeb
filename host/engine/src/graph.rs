//! The remembered results that all sessions share.
//!
//! Invariant: the shared reads of a clean node are clean, and hold the values and assumptions
//! that it saw. So dirtiness only has to spread upwards, and stops at a node that is dirty.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::Diagnostic;

use crate::Fingerprint;
use crate::shape::Shape;
use crate::value::{PartId, Value};

pub(crate) type NodeId = u32;

/// The hash of the ambient values beneath a result, or `None` if there are none.
pub(crate) type Assumption = Option<Fingerprint>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Read {
    pub node: NodeId,
    /// The table entries that were looked up, or `None` for the whole value.
    pub parts: Option<Box<[PartId]>>,
    pub seen: Fingerprint,
}

/// What identifies a result to the nodes above it.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub value: Fingerprint,
    pub assumption: Assumption,
    /// Whether the node or one beneath it has remarks to repeat.
    pub has_remarks: bool,
}

impl Stamp {
    /// The stamp of a value that was made from reads with these stamps.
    pub fn over(value: Fingerprint, reads: &[Stamp], remarks: &[Remark]) -> Self {
        let mut beneath: Vec<_> = reads.iter().filter_map(|read| read.assumption).collect();
        beneath.sort_unstable();
        beneath.dedup();
        let assumption: Assumption = if beneath.len() > 1 {
            let bytes = Vec::from_iter(beneath.into_iter().map(Fingerprint::to_bytes));
            Some(Fingerprint::of_bytes(bytes.as_flattened()))
        } else {
            beneath.pop()
        };
        Self {
            value,
            assumption,
            has_remarks: !remarks.is_empty() || reads.iter().any(|read| read.has_remarks),
        }
    }
}

/// What a query said while it ran, which is said again whenever its result is used.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Remark {
    Warning(Diagnostic),
    Note(String),
}

pub(crate) struct Memo {
    pub value: Arc<Value>,
    pub stamp: Stamp,
    pub reads: Box<[Read]>,
    pub remarks: Box<[Remark]>,
}

#[derive(Clone)]
pub(crate) struct Node {
    pub key: Arc<[u8]>,
    pub kind: &'static Shape,
    pub memo: Option<Arc<Memo>>,
    pub clean: bool,
    /// Counts invalidations, so that one during a computation is noticed.
    pub epoch: u32,
    /// The last session that asked for this node itself, rather than through another.
    pub requested_in: u32,
    readers: Vec<NodeId>,
}

#[derive(Clone)]
pub(crate) struct Graph {
    kinds: &'static [Shape],
    ids: FxHashMap<Arc<[u8]>, NodeId>,
    pub nodes: Vec<Node>,
    pub sessions: u32,
    pub revision: u64,
}

impl Graph {
    pub fn new(mut kinds: Vec<Shape>) -> Self {
        for (index, kind) in kinds.iter_mut().enumerate() {
            kind.index = index;
        }
        // A few hundred bytes for each engine spare every read a reference count.
        Self {
            kinds: kinds.leak(),
            ids: FxHashMap::default(),
            nodes: Vec::new(),
            sessions: 0,
            revision: 0,
        }
    }

    pub fn reserve(&mut self, nodes: usize) {
        self.ids.reserve(nodes);
        self.nodes.reserve(nodes);
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    pub fn node_mut(&mut self, id: NodeId) -> &mut Node {
        &mut self.nodes[id as usize]
    }

    pub fn find(&self, key: &[u8]) -> Option<NodeId> {
        self.ids.get(key).copied()
    }

    /// The node for a key, or `None` if the key is of no registered kind.
    pub fn intern(&mut self, key: &[u8]) -> Option<NodeId> {
        if let Some(id) = self.ids.get(key) {
            return Some(*id);
        }
        let kind = self.kinds.iter().find(|kind| kind.owns(key))?;
        let (key, id) = (Arc::<[u8]>::from(key), self.nodes.len() as NodeId);
        self.ids.insert(key.clone(), id);
        self.nodes.push(Node {
            key,
            kind,
            memo: None,
            clean: false,
            epoch: 0,
            requested_in: 0,
            readers: Vec::new(),
        });
        Some(id)
    }

    pub fn describe(&self, id: NodeId) -> String {
        let node = self.node(id);
        (node.kind.describe)(&node.key)
    }

    pub fn invalidate(&mut self, key: &[u8]) {
        let Some(&id) = self.ids.get(key) else { return };
        let node = self.node_mut(id);
        node.memo = None;
        node.epoch += 1;
        self.revision += 1;
        self.mark_dirty(id);
    }

    fn mark_dirty(&mut self, id: NodeId) {
        let mut pending = vec![id];
        while let Some(id) = pending.pop() {
            let node = self.node_mut(id);
            node.clean = false;
            pending.append(&mut node.readers);
        }
    }

    /// Remembers a result whose computation began at `epoch` and saw one stamp for each read.
    pub fn commit(&mut self, id: NodeId, epoch: u32, memo: Arc<Memo>, seen: &[Stamp]) {
        let clean = memo.reads.iter().zip(seen).all(|(read, stamp)| {
            let read = self.node(read.node);
            read.kind.ambient
                || read.clean && read.memo.as_ref().is_some_and(|memo| memo.stamp == *stamp)
        });
        let node = self.node(id);
        if node.epoch != epoch || node.clean && !clean {
            return;
        }
        let same_stamp = node
            .memo
            .as_ref()
            .is_some_and(|old| old.stamp == memo.stamp);
        let same_memo = node
            .memo
            .as_ref()
            .is_some_and(|old| Arc::ptr_eq(old, &memo));
        if same_memo && node.clean == clean {
            return;
        }
        if !same_stamp {
            self.mark_dirty(id);
        }
        self.revision += 1;
        self.install(id, memo, clean);
    }

    pub fn install(&mut self, id: NodeId, memo: Arc<Memo>, clean: bool) {
        for read in memo.reads.iter().filter(|_| clean) {
            let read = self.node_mut(read.node);
            if read.kind.ambient {
                continue;
            }
            // A reader registers again each time that it is verified.
            if read.readers.len() == read.readers.capacity() && read.readers.len() > 8 {
                read.readers.sort_unstable();
                read.readers.dedup();
                read.readers.reserve(read.readers.len());
            }
            read.readers.push(id);
        }
        let node = self.node_mut(id);
        node.memo = Some(memo);
        node.clean = clean;
    }
}
