//! Memoised, incremental, async computation.
//!
//! A [`Query`] is a function of its own fields and of the other queries that it asks a
//! [`Context`] for. The [`Engine`] remembers each result with the fingerprints of what it read.
//! A [`Session`] is one command's view of the engine, and several may be open at once.
//!
//! # When a remembered result is used
//!
//! The outside world comes in two ways.
//!
//! - *Shared* inputs, such as files, are the same for every session. Whoever watches them calls
//!   [`Engine::invalidate`], which marks everything above the query as dirty.
//! - *Ambient* inputs, such as options, belong to a session and are read once in each. Every
//!   result carries an *assumption*: a hash of all the ambient values beneath it. Few distinct
//!   assumptions exist, and a session keeps the set of those that it has found to hold.
//!
//! A clean result whose assumption is in that set is returned at once, and so is one whose ambient
//! values turn out to be the same. Any other is *verified*: its reads are repeated in order, and
//! it is recomputed at the first that differs. A recomputed value with an unchanged fingerprint
//! lets the queries above it pass verification, which is early cutoff.
//!
//! Errors are remembered for the session only, so a failure of the environment never sticks.

mod context;
mod fingerprint;
mod footprint;
mod graph;
mod query;
mod saved;
mod session;
mod value;

use std::sync::Arc;

use parking_lot::Mutex;

pub use context::{Context, fan_out};
pub use fingerprint::Fingerprint;
pub use footprint::Footprint;
pub use query::{Kind, Query, Table, table_parts};
pub use session::{Listener, Services, Session};

use graph::Graph;

/// How many queries may be started and unfinished at each level of nesting in a session.
pub const DEFAULT_FAN_OUT: usize = 64;

#[derive(Clone)]
pub struct Engine {
    graph: Arc<Mutex<Graph>>,
    fan_out: usize,
}

impl Engine {
    /// An empty engine that can compute the given kinds of query.
    pub fn new(kinds: Vec<Kind>) -> Self {
        Self {
            graph: Arc::new(Mutex::new(Graph::new(kinds))),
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
            fan_out: self.fan_out,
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
        let graph = saved::load(kinds, bytes)?;
        Some(Self {
            graph: Arc::new(Mutex::new(graph)),
            fan_out: DEFAULT_FAN_OUT,
        })
    }
}
