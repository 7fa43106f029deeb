//! The engine, which outlives its sessions.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::graph::Graph;
use crate::shape::Shape;
use crate::{Kind, Query, query, saved};

/// How many queries may be started and unfinished at each level of nesting in a session.
pub const DEFAULT_FAN_OUT: usize = 64;

/// The remembered results of all sessions, and the kinds of query that make them.
#[derive(Clone)]
pub struct Engine {
    pub(crate) graph: Arc<Mutex<Graph>>,
    pub(crate) kinds: &'static [Kind],
    pub(crate) fan_out: usize,
}

impl Engine {
    /// An empty engine that can compute the given kinds of query.
    pub fn new(kinds: Vec<Kind>) -> Self {
        Self::with_graph(Graph::new(shapes(&kinds)), kinds)
    }

    fn with_graph(graph: Graph, kinds: Vec<Kind>) -> Self {
        Self {
            graph: Arc::new(Mutex::new(graph)),
            kinds: kinds.leak(),
            fan_out: DEFAULT_FAN_OUT,
        }
    }

    pub fn with_fan_out(self, fan_out: usize) -> Self {
        Self { fan_out, ..self }
    }

    /// An engine that starts with this one's results and then goes its own way.
    pub fn fork(&self) -> Self {
        Self {
            graph: Arc::new(Mutex::new(self.graph.lock().clone())),
            ..*self
        }
    }

    /// Forgets the result of a query that read something outside the engine which has changed.
    pub fn invalidate<Q: Query>(&self, query: &Q) {
        self.graph.lock().invalidate(&query::encode_key(query));
    }

    /// A number that grows whenever the remembered results change.
    pub fn revision(&self) -> u64 {
        self.graph.lock().revision
    }

    /// Encodes the results that recent sessions used.
    pub fn save(&self) -> Vec<u8> {
        saved::save(&self.graph.lock())
    }

    /// An engine that resumes from [`Engine::save`], or `None` if the bytes are not such output.
    pub fn load(kinds: Vec<Kind>, bytes: &[u8]) -> Option<Self> {
        let graph = saved::load(shapes(&kinds), bytes)?;
        Some(Self::with_graph(graph, kinds))
    }
}

fn shapes(kinds: &[Kind]) -> Vec<Shape> {
    kinds.iter().map(|kind| kind.shape).collect()
}
