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
//!
//! Each computation of a query is a `tracing` span named [`QUERY_SPAN`].

mod context;
mod engine;
mod fingerprint;
mod flights;
mod footprint;
mod graph;
mod listener;
mod query;
mod revive;
mod saved;
mod services;
mod session;
mod shape;
pub mod task;
mod trace;
mod value;

pub use context::{Context, QUERY_SPAN, fan_out};
pub use engine::{DEFAULT_FAN_OUT, Engine};
pub use fingerprint::Fingerprint;
pub use footprint::Footprint;
pub use listener::Listener;
pub use query::{Kind, Query, Table, table_parts};
pub use services::Services;
pub use session::Session;
pub use trace::{Tables, Trace};
