//! The graph as bytes. Whoever stores them guards against damage and against other versions.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Kind;
use crate::fingerprint::encode;
use crate::graph::{Graph, Memo, NodeId, Read, Remark, Stamp};
use crate::value::Value;

/// A result that this many sessions in a row have not needed is left out.
const KEPT_SESSIONS: u32 = 200;

#[derive(Serialize, Deserialize)]
struct SavedGraph<'a> {
    sessions: u32,
    #[serde(borrow)]
    nodes: Vec<SavedNode<'a>>,
}

#[derive(Serialize, Deserialize)]
struct SavedNode<'a> {
    #[serde(with = "serde_bytes")]
    key: &'a [u8],
    clean: bool,
    requested_in: u32,
    #[serde(borrow)]
    memo: Option<SavedMemo<'a>>,
}

#[derive(Serialize, Deserialize)]
struct SavedMemo<'a> {
    #[serde(borrow, with = "serde_bytes")]
    value: Cow<'a, [u8]>,
    stamp: Stamp,
    reads: Box<[Read]>,
    remarks: Box<[Remark]>,
}

pub(crate) fn save(graph: &Graph) -> Vec<u8> {
    let is_recent = |id: &NodeId| {
        let session = graph.node(*id).requested_in;
        session > 0 && graph.sessions - session < KEPT_SESSIONS
    };
    let mut kept: Vec<NodeId> = (0..graph.nodes.len() as NodeId).filter(is_recent).collect();
    let mut new_ids = vec![None; graph.nodes.len()];
    for (new_id, id) in kept.iter().enumerate() {
        new_ids[*id as usize] = Some(new_id as NodeId);
    }
    let mut nodes = Vec::new();
    while let Some(&id) = kept.get(nodes.len()) {
        let node = graph.node(id);
        let memo = node.memo.as_ref().map(|memo| {
            let mut reads = memo.reads.clone();
            for read in &mut reads {
                read.node = *new_ids[read.node as usize].get_or_insert_with(|| {
                    kept.push(read.node);
                    kept.len() as NodeId - 1
                });
            }
            SavedMemo {
                value: memo.value.encoded(node.kind),
                stamp: memo.stamp,
                reads,
                remarks: memo.remarks.clone(),
            }
        });
        nodes.push(SavedNode {
            key: &node.key,
            clean: node.clean,
            requested_in: node.requested_in,
            memo,
        });
    }
    encode(&SavedGraph { sessions: graph.sessions, nodes })
}

pub(crate) fn load(kinds: Vec<Kind>, bytes: &[u8]) -> Option<Graph> {
    let saved: SavedGraph = rmp_serde::from_slice(bytes).ok()?;
    let mut graph = Graph::new(kinds);
    graph.sessions = saved.sessions;
    for node in &saved.nodes {
        let id = graph.intern(node.key)?;
        graph.node_mut(id).requested_in = node.requested_in;
    }
    let count = graph.nodes.len();
    if count != saved.nodes.len() {
        return None;
    }
    for (id, node) in saved.nodes.into_iter().enumerate() {
        let Some(SavedMemo { value, stamp, reads, remarks }) = node.memo else { continue };
        if reads.iter().any(|read| read.node as usize >= count) {
            return None;
        }
        let value = Arc::new(Value::loaded(stamp.value, &value));
        graph.install(id as NodeId, Arc::new(Memo { value, stamp, reads, remarks }), node.clean);
    }
    Some(graph)
}
