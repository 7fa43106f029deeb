//! A client of the Remote Execution API, version 2.
//!
//! The cache is optional: a failure is one warning, and costs as little of it as it must (see
//! `health`). Workers are not: their calls are retried, and then fail the process.

mod actions;
mod batches;
mod blobs;
mod cache;
mod capabilities;
mod client;
mod connection;
mod handshake;
mod health;
mod options;
mod pool;
mod results;
mod retry;
mod script;
mod status;
mod streams;
mod trees;
mod workers;

use std::sync::Arc;

use futures::future::BoxFuture;
use tenon_diagnostic::Result;
use tenon_engine::Fingerprint;
use tenon_process::{Action, Job, ProcessResult, Remote};
use tenon_store::{Digest, Store, Upstream};

pub use client::Client;
pub use options::declared;

impl Remote for Client {
    fn workers(&self) -> Option<Fingerprint> {
        let pool = self.workers.as_ref()?;
        Some(Fingerprint::of(&(
            &pool.connection.address,
            &pool.properties,
        )))
    }

    fn action_for_worker(&self, job: &Job) -> Result<Action> {
        actions::action(job, self.pool())
    }

    fn look_up<'a>(
        &'a self,
        job: &'a Job,
        action: &'a Action,
        on_worker: bool,
    ) -> BoxFuture<'a, Option<ProcessResult>> {
        Box::pin(self.find_result(job, action, on_worker))
    }

    fn execute(
        self: Arc<Self>,
        job: Arc<Job>,
        action: Arc<Action>,
    ) -> BoxFuture<'static, Result<ProcessResult>> {
        Box::pin(self.run_on_worker(job, action))
    }

    fn share(self: Arc<Self>, job: Arc<Job>, action: Arc<Action>, result: ProcessResult) {
        self.upload_result(job, action, result);
    }
}

/// Lets a store get the outputs that are only on the server, when something reads them.
impl Upstream for Client {
    fn fetch(&self, store: &Store, blobs: Vec<Digest>) {
        let runtime = tokio::runtime::Handle::current();
        tokio::task::block_in_place(|| runtime.block_on(self.fetch_outputs(store, blobs)));
    }
}
