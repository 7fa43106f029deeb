//! The graph as bytes. Whoever stores them guards against damage and against other versions.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Fingerprint;
use crate::fingerprint::encode;
use crate::graph::{Graph, Memo, NodeId, Read, Remark, Stamp};
use crate::shape::Shape;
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
    #[serde(borrow, with = "serde_bytes")]
    reads: Cow<'a, [u8]>,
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
            let mut reads = Vec::with_capacity(memo.reads.len() * 32);
            for read in &memo.reads {
                let node = *new_ids[read.node as usize].get_or_insert_with(|| {
                    kept.push(read.node);
                    kept.len() as NodeId - 1
                });
                pack(read, node, &mut reads);
            }
            let reads = reads.into();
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
    encode(&SavedGraph {
        sessions: graph.sessions,
        nodes,
    })
}

pub(crate) fn load(kinds: Vec<Shape>, bytes: &[u8]) -> Option<Graph> {
    let saved: SavedGraph = rmp_serde::from_slice(bytes).ok()?;
    let mut graph = Graph::new(kinds);
    graph.reserve(saved.nodes.len());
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
        let Some(SavedMemo {
            value,
            stamp,
            reads,
            remarks,
        }) = node.memo
        else {
            continue;
        };
        let reads = unpack(&reads)?;
        if reads.iter().any(|read| read.node as usize >= count) {
            return None;
        }
        let value = Arc::new(Value::loaded(stamp.value, &value));
        graph.install(
            id as NodeId,
            Arc::new(Memo {
                value,
                stamp,
                reads,
                remarks,
            }),
            node.clean,
        );
    }
    Some(graph)
}

/// Stands for the number of parts in a read of a whole value.
const WHOLE: u32 = u32::MAX;

/// Reads are most of a graph, and a fixed layout loads several times faster than a general one.
fn pack(read: &Read, node: NodeId, out: &mut Vec<u8>) {
    out.extend(node.to_le_bytes());
    out.extend(read.seen.to_bytes());
    out.extend(
        read.parts
            .as_ref()
            .map_or(WHOLE, |parts| parts.len() as u32)
            .to_le_bytes(),
    );
    out.extend(
        read.parts
            .iter()
            .flatten()
            .flat_map(|part| part.to_le_bytes()),
    );
}

fn unpack(mut bytes: &[u8]) -> Option<Box<[Read]>> {
    fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
        bytes.split_off(..N)?.try_into().ok()
    }
    let mut reads = Vec::with_capacity(bytes.len() / 24);
    while !bytes.is_empty() {
        let node = NodeId::from_le_bytes(take(&mut bytes)?);
        let seen = Fingerprint::from_bytes(take(&mut bytes)?);
        let parts = match u32::from_le_bytes(take(&mut bytes)?) {
            WHOLE => None,
            count => {
                let (words, _) = bytes.split_off(..count as usize * 8)?.as_chunks();
                Some(words.iter().map(|word| u64::from_le_bytes(*word)).collect())
            }
        };
        reads.push(Read { node, parts, seen });
    }
    Some(reads.into())
}
