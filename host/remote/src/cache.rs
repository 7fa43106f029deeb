//! Reads and writes the server's action cache.

use std::sync::Arc;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use reapi::action_cache_client::ActionCacheClient;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_process::{Action, Job, ProcessResult};
use tenon_store::{Digest, Store};
use tonic::transport::Channel;
use tonic::{Code, Status};
use tracing::instrument::WithSubscriber;

use crate::Client;
use crate::connection::MAX_REPLY_BYTES;
use crate::results::to_message;
use crate::retry::local;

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

    /// Whatever goes wrong counts as a miss.
    pub(crate) async fn find_result(
        &self,
        job: &Job,
        action: &Action,
        on_worker: bool,
    ) -> Option<ProcessResult> {
        let _turn = self.lookups.acquire().await;
        if !(self.reads || on_worker) || !self.is_usable() {
            return None;
        }
        let request = reapi::GetActionResultRequest {
            instance_name: self.instance.clone(),
            action_digest: Some(action.digest.to_proto()),
            digest_function: self.digest_function(),
            ..Default::default()
        };
        let find = async {
            self.capabilities().await?;
            let ask = || async {
                self.action_cache()
                    .get_action_result(self.store.request(request.clone()))
                    .await
            };
            let message = match self.call(0, ask).await {
                Err(status) if status.code() == Code::NotFound => return Ok(None),
                reply => reply?.into_inner(),
            };
            let result = self.receive(message, &job.store).await?;
            if on_worker {
                self.unwrap(result, job).await.map(Some)
            } else {
                Ok(Some(result))
            }
        };
        match find.await {
            Ok(result) => result.filter(|result| job.process.is_cacheable(result)),
            // The other entries may well be whole, and running this process repairs its own.
            Err(status) if matches!(status.code(), Code::NotFound | Code::DataLoss) => {
                let warning = Diagnostic::environment(
                    "the remote cache has lost or damaged some results, which are made again",
                );
                self.warn(&warning.context(self.store.describe(&status)));
                None
            }
            Err(status) => {
                self.give_up(&status);
                None
            }
        }
    }

    /// Uploads a result in the background.
    pub(crate) fn upload_result(
        self: Arc<Self>,
        job: Arc<Job>,
        action: Arc<Action>,
        result: ProcessResult,
    ) {
        if !self.writes || !self.is_usable() {
            return;
        }
        let client = self.clone();
        let upload = async move {
            if let Err(status) = client.update(&job, &action, &result).await {
                client.give_up(&status);
            }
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
        self.upload(&job.store, blobs).await?;
        let request = reapi::UpdateActionResultRequest {
            instance_name: self.instance.clone(),
            action_digest: Some(action.digest.to_proto()),
            action_result: Some(message),
            results_cache_policy: None,
            digest_function: self.digest_function(),
        };
        let send = || async {
            self.action_cache()
                .update_action_result(self.store.request(request.clone()))
                .await
        };
        self.call(0, send).await.map(drop)
    }
}
