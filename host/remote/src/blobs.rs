//! Moves blobs between the store and the server: small ones in batches, and large ones as streams.

use std::io::{Read, Seek, Write};
use std::path::Path;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use bazel_remote_apis::google::bytestream::byte_stream_client::ByteStreamClient;
use bazel_remote_apis::google::bytestream::{ReadRequest, WriteRequest};
use bazel_remote_apis::google::rpc;
use futures::{StreamExt, TryStreamExt, stream};
use reapi::content_addressable_storage_client::ContentAddressableStorageClient;
use tenon_store::{Digest, HashFunction, Store};
use tonic::transport::Channel;
use tonic::{Code, Status};

use crate::Client;
use crate::connection::MAX_REPLY_BYTES;
use crate::retry::{local, within};

/// A generous bound on what one blob adds to a message, besides its content.
const FRAMING_BYTES: u64 = 256;
const DIGESTS_PER_QUERY: usize = 10_000;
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

pub(crate) fn checked(status: Option<rpc::Status>) -> Result<(), Status> {
    match status.filter(|status| status.code != 0) {
        Some(status) => Err(Status::new(Code::from_i32(status.code), status.message)),
        None => Ok(()),
    }
}

fn corrupt(blob: Digest) -> Status {
    Status::data_loss(format!("it sent the wrong content for {blob}"))
}

fn total(blobs: &[Digest]) -> u64 {
    blobs.iter().map(|blob| blob.size).sum()
}

impl Client {
    fn storage(&self) -> ContentAddressableStorageClient<Channel> {
        ContentAddressableStorageClient::new(self.store.channel.clone())
            .max_decoding_message_size(MAX_REPLY_BYTES)
    }

    /// `place` is empty, or is `uploads/UUID/`.
    fn resource(&self, place: &str, blob: Digest) -> String {
        let function = if self.hash() == HashFunction::Blake3 {
            "blake3/"
        } else {
            ""
        };
        let name = format!(
            "{}/{place}blobs/{function}{}/{}",
            self.instance,
            blob.hex(),
            blob.size
        );
        name.trim_start_matches('/').to_owned()
    }

    /// Those of the blobs that the server lacks. Asking also makes it keep the others for a while.
    pub(crate) async fn missing(&self, mut blobs: Vec<Digest>) -> Result<Vec<Digest>, Status> {
        blobs.sort_unstable();
        blobs.dedup();
        {
            let present = self.present.lock();
            blobs.retain(|blob| blob.size > 0 && !present.contains(blob));
        }
        let mut missing = Vec::new();
        for some in blobs.chunks(DIGESTS_PER_QUERY) {
            let request = reapi::FindMissingBlobsRequest {
                instance_name: self.instance.clone(),
                blob_digests: some.iter().map(|blob| blob.to_proto()).collect(),
                digest_function: self.digest_function(),
            };
            let ask = || async {
                self.storage()
                    .find_missing_blobs(self.store.request(request.clone()))
                    .await
            };
            let reply = self
                .call(some.len() as u64 * FRAMING_BYTES, ask)
                .await?
                .into_inner();
            missing.extend(
                reply
                    .missing_blob_digests
                    .iter()
                    .flat_map(|it| Digest::from_proto(Some(it))),
            );
        }
        missing.sort_unstable();
        self.present.lock().extend(
            blobs
                .iter()
                .filter(|blob| missing.binary_search(blob).is_err()),
        );
        Ok(missing)
    }

    pub(crate) async fn upload(&self, store: &Store, blobs: Vec<Digest>) -> Result<(), Status> {
        let batch_bytes = self.capabilities().await?.batch_bytes;
        let transfers = plan(self.missing(blobs).await?, batch_bytes);
        let send = |transfer| async move {
            match transfer {
                Transfer::Batch(blobs) => self.upload_batch(store, blobs).await,
                Transfer::Stream(blob) => self.upload_stream(store, blob).await,
            }
        };
        stream::iter(transfers)
            .map(send)
            .buffer_unordered(TRANSFERS_AT_ONCE)
            .try_collect()
            .await
    }

    async fn upload_batch(&self, store: &Store, mut blobs: Vec<Digest>) -> Result<(), Status> {
        // Another process may have sent them while this batch waited.
        blobs.retain(|blob| !self.present.lock().contains(blob));
        if blobs.is_empty() {
            return Ok(());
        }
        let send = || async {
            let entry = |blob: &Digest| {
                let data = store.read(*blob).map_err(local)?;
                Ok(reapi::batch_update_blobs_request::Request {
                    digest: Some(blob.to_proto()),
                    data,
                    compressor: 0,
                })
            };
            let request = reapi::BatchUpdateBlobsRequest {
                instance_name: self.instance.clone(),
                requests: blobs.iter().map(entry).collect::<Result<_, Status>>()?,
                digest_function: self.digest_function(),
            };
            let reply = self
                .storage()
                .batch_update_blobs(self.store.request(request))
                .await?;
            reply
                .into_inner()
                .responses
                .into_iter()
                .try_for_each(|response| checked(response.status))
        };
        self.call(total(&blobs), send).await?;
        self.present.lock().extend(blobs);
        Ok(())
    }

    async fn upload_stream(&self, store: &Store, blob: Digest) -> Result<(), Status> {
        let send = || async {
            let (name, chunk_bytes) = (
                self.resource(&format!("uploads/{}/", new_uuid()), blob),
                self.chunk_bytes as u64,
            );
            // The server checks the hash. A file that ends early ends the stream short.
            let file = store.open(blob).map_err(local)?;
            let chunks = (0..blob.size)
                .step_by(chunk_bytes as usize)
                .map_while(move |offset| {
                    let mut data = vec![0; chunk_bytes.min(blob.size - offset) as usize];
                    (&file).read_exact(&mut data).ok()?;
                    let finish_write = offset + data.len() as u64 == blob.size;
                    Some(WriteRequest {
                        resource_name: name.clone(),
                        write_offset: offset as i64,
                        finish_write,
                        data,
                    })
                });
            let mut client = ByteStreamClient::new(self.store.channel.clone());
            let committed = client
                .write(self.store.request(stream::iter(chunks)))
                .await?
                .into_inner()
                .committed_size;
            if committed == blob.size as i64 {
                return Ok(());
            }
            Err(Status::aborted(format!(
                "it took only {committed} bytes of {blob}"
            )))
        };
        self.call(blob.size, send).await?;
        self.present.lock().insert(blob);
        Ok(())
    }

    /// Nothing enters the store under a digest that is not its own.
    pub(crate) async fn download(
        &self,
        store: &Store,
        mut blobs: Vec<Digest>,
    ) -> Result<(), Status> {
        blobs.retain(|blob| !store.has(*blob));
        let transfers = plan(blobs, self.capabilities().await?.batch_bytes);
        let get = |transfer| async move {
            match transfer {
                Transfer::Batch(blobs) => {
                    self.call(total(&blobs), || self.download_batch(store, &blobs))
                        .await
                }
                Transfer::Stream(blob) => {
                    self.call(blob.size, || self.download_stream(store, blob))
                        .await
                }
            }
        };
        stream::iter(transfers)
            .map(get)
            .buffer_unordered(TRANSFERS_AT_ONCE)
            .try_collect()
            .await
    }

    async fn download_batch(&self, store: &Store, blobs: &[Digest]) -> Result<(), Status> {
        let request = reapi::BatchReadBlobsRequest {
            instance_name: self.instance.clone(),
            digests: blobs.iter().map(|blob| blob.to_proto()).collect(),
            acceptable_compressors: Vec::new(),
            digest_function: self.digest_function(),
        };
        let reply = self
            .storage()
            .batch_read_blobs(self.store.request(request))
            .await?
            .into_inner();
        for response in reply.responses {
            checked(response.status)?;
            let named = Digest::from_proto(response.digest.as_ref()).map_err(local)?;
            if store.hash_function().digest(&response.data) != named {
                return Err(corrupt(named));
            }
            store.put(&response.data).map_err(local)?;
        }
        let absent = blobs.iter().find(|blob| !store.has(**blob));
        absent.map_or(Ok(()), |blob| {
            Err(Status::not_found(format!("it did not send {blob}")))
        })
    }

    async fn download_stream(&self, store: &Store, blob: Digest) -> Result<(), Status> {
        let request = ReadRequest {
            resource_name: self.resource("", blob),
            read_offset: 0,
            read_limit: 0,
        };
        let mut client = ByteStreamClient::new(self.store.channel.clone())
            .max_decoding_message_size(MAX_REPLY_BYTES);
        let mut chunks = within(self.patience(0), client.read(self.store.request(request)))
            .await?
            .into_inner();
        let (mut file, mut received) = (store.scratch_file().map_err(local)?, 0);
        while let Some(chunk) =
            within(self.patience(self.chunk_bytes as u64), chunks.message()).await?
        {
            received += chunk.data.len() as u64;
            if received > blob.size {
                return Err(corrupt(blob));
            }
            file.write_all(&chunk.data)?;
        }
        file.rewind()?;
        let stored =
            tokio::task::block_in_place(|| store.put_stream(file, Path::new("a download")));
        if stored.map_err(local)? == blob {
            Ok(())
        } else {
            Err(corrupt(blob))
        }
    }
}

/// Of version 4, from the keys that the standard library draws at random.
fn new_uuid() -> String {
    use std::hash::BuildHasher;
    let [high, low] = [0, 1].map(|half| std::hash::RandomState::new().hash_one(half));
    let hex = format!("{high:016x}{low:016x}");
    format!(
        "{}-{}-4{}-8{}-{}",
        &hex[..8],
        &hex[8..12],
        &hex[13..16],
        &hex[17..20],
        &hex[20..]
    )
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
            Transfer::Batch(blobs) => Ok(total(&blobs)),
            Transfer::Stream(blob) => Err(blob.size),
        };
        let planned: Vec<_> = plan(blobs.into(), 1200).into_iter().map(sizes).collect();
        assert_eq!(planned, [Err(5000), Ok(400), Ok(401)]);
    }
}
