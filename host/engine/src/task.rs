//! Starts tasks whose spans and events reach the command that started them.
//!
//! Commands overlap in the daemon, and each has its own `tracing` subscriber. A task that tokio
//! started directly would have none, so `clippy.toml` forbids that elsewhere.

#![allow(clippy::disallowed_methods)]

use tenon_diagnostic::{Diagnostic, Result};
use tokio::task::JoinHandle;
use tracing::instrument::WithSubscriber;
use tracing::{Dispatch, dispatcher};

pub fn spawn<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> JoinHandle<T> {
    tokio::spawn(work.with_current_subscriber())
}

/// Starts work on a thread where it may block. It goes on if the handle is dropped.
pub fn spawn_blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    let subscriber = dispatcher::get_default(Dispatch::clone);
    tokio::task::spawn_blocking(move || dispatcher::with_default(&subscriber, work))
}

/// Waits for work that blocks, and reports its panic as a bug.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    spawn_blocking(work).await.map_err(Diagnostic::bug)?
}
