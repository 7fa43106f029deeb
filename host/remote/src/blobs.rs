//! Moves blobs between the store and the server: small ones in batches, and large ones as streams.

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use futures::{StreamExt, TryStreamExt, stream};
use tenon_store::{Digest, Store};
use tonic::{Code, Status};

use crate::Client;
use crate::retry::Patience;
use crate::status::{asked_wait, is_loss, local, malformed};

/// A generous bound on what one blob adds to a message, besides its content.
const FRAMING_BYTES: u64 = 256;
/// The same for a digest alone.
const DIGEST_BYTES: u64 = 100;
const MAX_DIGESTS_PER_QUERY: u64 = 10_000;
/// For one upload or download. It bounds the memory that their batches take.
const TRANSFERS_AT_ONCE: usize = 4;

enum Transfer {
    Batch(Vec<Digest>),
    Stream(Digest),
}

fn plan(blobs: Vec<Digest>, batch_bytes: u64) -> Vec<Transfer> {
    let (mut transfers, mut batch, mut filled) = (Vec::new(), Vec::new(), FRAMING_BYTES);
    for blob in blobs {
        let size = blob.size.saturating_add(FRAMING_BYTES);
        if size.saturating_add(FRAMING_BYTES) > batch_bytes {
            transfers.push(Transfer::Stream(blob));
            continue;
        }
        if filled + size > batch_bytes {
            transfers.push(Transfer::Batch(std::mem::take(&mut batch)));
            filled = FRAMING_BYTES;
        }
        batch.push(blob);
        filled += size;
    }
    transfers.extend((!batch.is_empty()).then_some(Transfer::Batch(batch)));
    transfers
}

/// Whether a batch may have failed for being one. A proxy can have a lower limit than the server.
fn calls_for_streams(status: &Status) -> bool {
    use Code::*;
    let is_by_code = matches!(
        status.code(),
        InvalidArgument | OutOfRange | ResourceExhausted | Unimplemented
    );
    is_by_code && asked_wait(status).is_none()
}

/// A server need not have the streams that were only tried in place of a batch.
fn real_cause(of_stream: Status, of_batch: Option<&Status>) -> Status {
    match of_batch {
        Some(status) if of_stream.code() == Code::Unimplemented => status.clone(),
        _ => of_stream,
    }
}

impl Client {
    /// Those of the blobs that the server lacks. Asking also makes it keep the others for a while.
    pub(crate) async fn missing(
        &self,
        mut blobs: Vec<Digest>,
        patience: Patience,
    ) -> Result<Vec<Digest>, Status> {
        blobs.sort_unstable();
        blobs.dedup();
        let mut missing = Vec::new();
        {
            let known = self.blobs.lock();
            missing.extend(blobs.extract_if(.., |blob| known.lost.contains(blob)));
            blobs.retain(|blob| blob.size > 0 && !known.present.contains(blob));
        }

        let fitting = self.cache_capabilities().await?.message_bytes / DIGEST_BYTES;
        for some in blobs.chunks(fitting.clamp(1, MAX_DIGESTS_PER_QUERY) as usize) {
            let request = reapi::FindMissingBlobsRequest {
                instance_name: self.instance.clone(),
                blob_digests: some.iter().map(|blob| blob.to_proto()).collect(),
                digest_function: self.digest_function(),
            };
            let ask = || async {
                let request = self.store.request(request.clone());
                self.storage().find_missing_blobs(request).await
            };
            let bytes = some.len() as u64 * FRAMING_BYTES;
            let reply = self.attempts(patience).call(bytes, ask).await?;
            for blob in reply.into_inner().missing_blob_digests {
                missing.push(Digest::from_proto(Some(&blob)).map_err(malformed)?);
            }
        }
        missing.sort_unstable();
        missing.dedup();
        blobs.retain(|blob| missing.binary_search(blob).is_err());
        self.blobs.lock().present.extend(blobs);
        Ok(missing)
    }

    pub(crate) async fn upload(&self, store: &Store, blobs: Vec<Digest>) -> Result<(), Status> {
        let limits = self.cache_capabilities().await?;
        let missing = self.missing(blobs, self.for_writes).await?;
        if let Some(blob) = missing.iter().find(|blob| blob.size > limits.blob_bytes) {
            return Err(Status::invalid_argument(format!(
                "a file has {} bytes, and the server takes at most {}",
                blob.size, limits.blob_bytes
            )));
        }

        // Reading such a blob blocks this task on a download, so no transfer may hold a turn then.
        for blob in missing.iter().filter(|blob| !store.has(**blob)) {
            store.open(*blob).map_err(local)?;
        }

        let room = limits.message_bytes.saturating_sub(2 * FRAMING_BYTES);
        let chunk_bytes = self.chunk_bytes.min(room.max(FRAMING_BYTES));
        let send = |transfer| async move {
            let (streamed, refusal) = match transfer {
                Transfer::Stream(blob) => (vec![blob], None),
                Transfer::Batch(mut blobs) => match self.upload_batch(store, &mut blobs).await {
                    Err(status) if calls_for_streams(&status) => (blobs, Some(status)),
                    result => return result,
                },
            };
            for blob in streamed {
                let sent = self.upload_stream(store, blob, chunk_bytes).await;
                sent.map_err(|status| real_cause(status, refusal.as_ref()))?;
                self.blobs.lock().note_stored(blob);
            }
            Ok(())
        };
        stream::iter(plan(missing, self.batch_bytes.min(limits.message_bytes)))
            .map(send)
            .buffer_unordered(TRANSFERS_AT_ONCE)
            .try_collect()
            .await
    }

    /// Nothing enters the store under a digest that is not its own. A blob that the server has lost
    /// is an error, but does not keep the others from coming.
    pub(crate) async fn download(
        &self,
        store: &Store,
        mut blobs: Vec<Digest>,
    ) -> Result<(), Status> {
        blobs.sort_unstable();
        blobs.dedup();
        blobs.retain(|blob| !store.has(*blob));
        if blobs.is_empty() {
            return Ok(());
        }
        let message_bytes = self.cache_capabilities().await?.message_bytes;
        let get = |transfer| async move {
            let (streamed, refusal) = match transfer {
                Transfer::Stream(blob) => (vec![blob], None),
                Transfer::Batch(mut blobs) => match self.download_batch(store, &mut blobs).await {
                    Err(status) if calls_for_streams(&status) => (blobs, Some(status)),
                    result => return self.noting_losses(result, &blobs),
                },
            };
            for blob in streamed {
                let got = self.noting_losses(self.download_stream(store, blob).await, &[blob]);
                got.map_err(|status| real_cause(status, refusal.as_ref()))?;
            }
            Ok(())
        };
        let mut outcomes = stream::iter(plan(blobs, self.batch_bytes.min(message_bytes)))
            .map(get)
            .buffer_unordered(TRANSFERS_AT_ONCE);
        let mut loss = Ok(());
        while let Some(outcome) = outcomes.next().await {
            match outcome {
                Err(status) if is_loss(&status) => loss = Err(status),
                other => other?,
            }
        }
        loss
    }

    fn noting_losses(&self, outcome: Result<(), Status>, blobs: &[Digest]) -> Result<(), Status> {
        if outcome.as_ref().is_err_and(is_loss) {
            let mut known = self.blobs.lock();
            blobs.iter().for_each(|blob| known.note_lost(*blob));
        }
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_batch_outgrows_the_limit_and_a_large_blob_is_streamed() {
        let blobs = [100, 5000, 300, 400, 1].map(|size| Digest {
            hash: [0; 32],
            size,
        });
        let sizes = |transfer| match transfer {
            Transfer::Batch(blobs) => Ok(blobs.iter().map(|blob| blob.size).sum::<u64>()),
            Transfer::Stream(blob) => Err(blob.size),
        };
        let planned: Vec<_> = plan(blobs.into(), 1200).into_iter().map(sizes).collect();
        assert_eq!(planned, [Err(5000), Ok(400), Ok(401)]);
    }
}
