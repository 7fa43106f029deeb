//! What the executor asks of a remote cache and of remote workers.

use std::sync::Arc;

use futures::future::BoxFuture;
use tenon_diagnostic::Result;
use tenon_engine::Fingerprint;

use crate::{Action, Job, ProcessResult};

/// The servers that one command uses.
pub trait Remote: Send + Sync {
    /// What tells one pool of workers from another, if processes run on any.
    fn workers(&self) -> Option<Fingerprint>;

    /// The action by which a worker runs the job.
    fn action_for_worker(&self, job: &Job) -> Result<Action>;

    /// Looks in the cache. Whatever goes wrong counts as a miss.
    fn look_up<'a>(
        &'a self,
        job: &'a Job,
        action: &'a Action,
        on_worker: bool,
    ) -> BoxFuture<'a, Option<ProcessResult>>;

    fn execute(
        self: Arc<Self>,
        job: Arc<Job>,
        action: Arc<Action>,
    ) -> BoxFuture<'static, Result<ProcessResult>>;

    /// Uploads a result in the background.
    fn share(self: Arc<Self>, job: Arc<Job>, action: Arc<Action>, result: ProcessResult);
}
