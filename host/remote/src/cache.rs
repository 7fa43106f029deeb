//! Reads and writes the server's action cache.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use reapi::action_cache_client::ActionCacheClient;
use tenon_diagnostic::Result;
use tenon_process::{Action, Job, ProcessResult};
use tenon_store::{Digest, Store};
use tonic::transport::Channel;
use tonic::{Code, Status};
use tracing::instrument::WithSubscriber;

use crate::capabilities::Capabilities;
use crate::client::{Client, Use};
use crate::connection::MAX_REPLY_BYTES;
use crate::results::to_message;
use crate::status::{lacking_blobs, local};

/// Stores the messages of an action, so that they can be uploaded like any blob.
pub(crate) fn store_messages(action: &Action, store: &Store) -> Result<Vec<Digest>> {
    action
        .messages
        .iter()
        .map(|message| store.put(message))
        .collect()
}

impl Client {
    fn action_cache(&self) -> ActionCacheClient<Channel> {
        ActionCacheClient::new(self.store.channel.clone())
            .max_decoding_message_size(MAX_REPLY_BYTES)
    }

    /// The cache's capabilities, unless this use of it is not worth trying now.
    async fn open_for(&self, purpose: Use) -> Option<Arc<Capabilities>> {
        if !self.health(purpose).is_usable() {
            return None;
        }
        let found = self.cache_capabilities().await;
        found.inspect_err(|status| self.note_unusable(status)).ok()
    }

    fn settle<T>(&self, purpose: Use, outcome: Result<T, Status>) -> Option<T> {
        match &outcome {
            Ok(_) => self.health(purpose).note_success(),
            Err(status) => self.note_failure(purpose, status),
        }
        outcome.ok()
    }

    /// Whatever goes wrong counts as a miss.
    pub(crate) async fn find_result(
        &self,
        job: &Job,
        action: &Action,
        on_worker: bool,
    ) -> Option<ProcessResult> {
        if !(self.reads || on_worker) {
            return None;
        }
        let _turn = self.lookups.acquire().await;
        self.open_for(Use::Lookups).await?;
        let found = self.get(job, action, on_worker).await;
        let result = self.settle(Use::Lookups, found).flatten();
        result.filter(|result| job.process.is_cacheable(result))
    }

    async fn get(
        &self,
        job: &Job,
        action: &Action,
        on_worker: bool,
    ) -> Result<Option<ProcessResult>, Status> {
        let ask = || async {
            let request = self.store.request(reapi::GetActionResultRequest {
                instance_name: self.instance.clone(),
                action_digest: Some(action.digest.to_proto()),
                digest_function: self.digest_function(),
                ..Default::default()
            });
            self.action_cache().get_action_result(request).await
        };
        let message = match self.attempts(self.for_reads).call(0, ask).await {
            Err(status) if status.code() == Code::NotFound => return Ok(None),
            reply => reply?.into_inner(),
        };
        // No bytes at all would read as a success that printed nothing.
        if message == reapi::ActionResult::default() {
            return Err(Status::data_loss("it sent an empty result"));
        }
        let result = self.receive(message, &job.store).await?;
        match on_worker {
            true => self.unwrap(result, job).await.map(Some),
            false => Ok(Some(result)),
        }
    }

    /// Gets outputs that were left on the server. If that fails, the store has its goal start again.
    pub(crate) async fn fetch_outputs(&self, store: &Store, blobs: Vec<Digest>) {
        if let Err(status) = self.download(store, blobs).await {
            self.fetches_outputs_at_once.store(true, Ordering::Relaxed);
            self.note_failure(Use::Lookups, &status);
        }
    }

    /// Uploads a result in the background.
    pub(crate) fn upload_result(
        self: Arc<Self>,
        job: Arc<Job>,
        action: Arc<Action>,
        result: ProcessResult,
    ) {
        if !self.writes {
            return;
        }
        let client = self.clone();
        let upload = async move {
            let _turn = client.upload_turns.acquire().await;
            let outcome = match client.open_for(Use::Uploads).await {
                None => return,
                Some(cache) if cache.takes_results => client.update(&job, &action, &result).await,
                Some(_) => Err(Status::permission_denied(
                    "it says that it takes no results from this user",
                )),
            };
            client.settle(Use::Uploads, outcome);
        };
        let mut uploads = self.uploads.lock();
        while uploads.try_join_next().is_some() {}
        uploads.spawn(upload.with_current_subscriber());
    }

    async fn update(
        &self,
        job: &Job,
        action: &Action,
        result: &ProcessResult,
    ) -> Result<(), Status> {
        let (message, mut blobs) = to_message(&job.process, result, &job.store).map_err(local)?;
        blobs.extend(store_messages(action, &job.store).map_err(local)?);
        let request = reapi::UpdateActionResultRequest {
            instance_name: self.instance.clone(),
            action_digest: Some(action.digest.to_proto()),
            action_result: Some(message),
            results_cache_policy: None,
            digest_function: self.digest_function(),
        };
        let send = || async {
            let request = self.store.request(request.clone());
            self.action_cache().update_action_result(request).await
        };
        let upload = || async {
            self.upload(&job.store, blobs.clone()).await?;
            match self.attempts(self.for_writes).call(0, send).await {
                Err(status) if status.code() != Code::AlreadyExists => Err(status),
                _ => Ok(()),
            }
        };
        match upload().await {
            Err(status) if status.code() == Code::FailedPrecondition => {
                self.doubt_blobs(&status);
                upload().await
            }
            outcome => outcome,
        }
    }

    /// For a status which may mean that the server has evicted blobs since it was last asked.
    pub(crate) fn doubt_blobs(&self, status: &Status) {
        let mut known = self.blobs.lock();
        known.present.clear();
        known.lost.extend(lacking_blobs(status));
    }
}
