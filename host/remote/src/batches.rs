//! Moves many small blobs in one call, in which each succeeds or fails by itself.

use std::collections::{BTreeMap, HashMap};

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use reapi::content_addressable_storage_client::ContentAddressableStorageClient;
use tenon_store::{Digest, Store};
use tonic::transport::Channel;
use tonic::{Code, Status};

use crate::Client;
use crate::connection::MAX_REPLY_BYTES;
use crate::status::{asked_wait, checked, corrupt, is_passing, local};

fn total(blobs: &[Digest]) -> u64 {
    blobs.iter().map(|blob| blob.size).sum()
}

/// The failure that decides whether a batch is tried again: any that may pass, and of those the one
/// with the longest wait.
fn weightiest(failures: Vec<Status>) -> Result<(), Status> {
    let weight = |status: &Status| (is_passing(status), asked_wait(status));
    failures.into_iter().max_by_key(weight).map_or(Ok(()), Err)
}

impl Client {
    pub(crate) fn storage(&self) -> ContentAddressableStorageClient<Channel> {
        ContentAddressableStorageClient::new(self.store.channel.clone())
            .max_decoding_message_size(MAX_REPLY_BYTES)
    }

    /// Leaves in `blobs` those that did not get there.
    pub(crate) async fn upload_batch(
        &self,
        store: &Store,
        blobs: &mut Vec<Digest>,
    ) -> Result<(), Status> {
        let mut attempts = self.attempts(self.for_writes);
        loop {
            // Another process may have sent them while this batch waited.
            blobs.retain(|blob| !self.blobs.lock().present.contains(blob));
            if blobs.is_empty() {
                return Ok(());
            }
            let entry = |blob: &Digest| {
                Ok(reapi::batch_update_blobs_request::Request {
                    digest: Some(blob.to_proto()),
                    data: store.read(*blob).map_err(local)?,
                    compressor: 0,
                })
            };
            let request = reapi::BatchUpdateBlobsRequest {
                instance_name: self.instance.clone(),
                requests: blobs.iter().map(entry).collect::<Result<_, Status>>()?,
                digest_function: self.digest_function(),
            };
            let send = async {
                let request = self.store.request(request);
                self.storage().batch_update_blobs(request).await
            };
            let outcome = match attempts.once(total(blobs), send).await {
                Ok(reply) => self.note_uploads(reply.into_inner(), blobs).await,
                Err(status) => Err(status),
            };
            match outcome {
                Ok(()) => return Ok(()),
                Err(status) => attempts.wait_after(status).await?,
            }
        }
    }

    async fn note_uploads(
        &self,
        reply: reapi::BatchUpdateBlobsResponse,
        blobs: &mut Vec<Digest>,
    ) -> Result<(), Status> {
        let mut statuses = HashMap::new();
        for response in reply.responses {
            let blob = Digest::from_proto(response.digest.as_ref()).ok();
            statuses.insert(blob, checked(response.status));
        }
        let mut failures = Vec::new();
        let mut unanswered = Vec::new();
        for blob in std::mem::take(blobs) {
            match statuses.remove(&Some(blob)) {
                Some(Err(status)) if status.code() != Code::AlreadyExists => {
                    failures.push(status);
                    blobs.push(blob);
                }
                Some(_) => self.blobs.lock().note_stored(blob),
                None => {
                    self.blobs.lock().lost.remove(&blob);
                    unanswered.push(blob);
                }
            }
        }
        blobs.extend(&unanswered);
        if let Some(blob) = self.missing(unanswered, self.for_writes).await?.first() {
            failures.push(Status::aborted(format!("it did not store {blob}")));
        }
        weightiest(failures)
    }

    /// Leaves in `blobs` those that did not come.
    pub(crate) async fn download_batch(
        &self,
        store: &Store,
        blobs: &mut Vec<Digest>,
    ) -> Result<(), Status> {
        let mut attempts = self.attempts(self.for_reads);
        loop {
            let outcome = attempts
                .once(total(blobs), self.read_batch(store, blobs))
                .await;
            blobs.retain(|blob| !store.has(*blob));
            match outcome {
                Ok(()) => return Ok(()),
                Err(status) => attempts.wait_after(status).await?,
            }
        }
    }

    async fn read_batch(&self, store: &Store, blobs: &[Digest]) -> Result<(), Status> {
        let request = self.store.request(reapi::BatchReadBlobsRequest {
            instance_name: self.instance.clone(),
            digests: blobs.iter().map(|blob| blob.to_proto()).collect(),
            acceptable_compressors: Vec::new(),
            digest_function: self.digest_function(),
        });
        let reply = self.storage().batch_read_blobs(request).await?;

        let unsent = |blob: &Digest| (*blob, Status::data_loss(format!("it did not send {blob}")));
        let mut failures = BTreeMap::from_iter(blobs.iter().map(unsent));
        for response in reply.into_inner().responses {
            let named = Digest::from_proto(response.digest.as_ref()).ok();
            let Some(blob) = named.filter(|blob| failures.contains_key(blob)) else {
                continue;
            };
            if let Err(status) = checked(response.status) {
                failures.insert(blob, status);
            } else if store.hash_function().digest(&response.data) != blob {
                failures.insert(blob, corrupt(blob));
            } else {
                store.put(&response.data).map_err(local)?;
                failures.remove(&blob);
            }
        }
        weightiest(failures.into_values().collect())
    }
}
