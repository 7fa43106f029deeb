//! Moves one blob with the ByteStream API, and resumes a stream that breaks.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use bazel_remote_apis::google::bytestream::byte_stream_client::ByteStreamClient;
use bazel_remote_apis::google::bytestream::{QueryWriteStatusRequest, ReadRequest, WriteRequest};
use futures::stream;
use tempfile::NamedTempFile;
use tenon_diagnostic::IoContext;
use tenon_store::{Digest, HashFunction, Store};
use tokio::task::block_in_place;
use tonic::transport::Channel;
use tonic::{Code, Status};

use crate::Client;
use crate::connection::MAX_REPLY_BYTES;
use crate::retry::within;
use crate::status::{corrupt, is_local, is_passing, local};

/// What has arrived of a blob.
struct Part {
    file: NamedTempFile,
    size: u64,
}

impl Part {
    fn new(store: &Store) -> Result<Self, Status> {
        let file = store.scratch_file().map_err(local)?;
        Ok(Self { file, size: 0 })
    }
}

/// Whether a stream may have failed only because it did not start at the first byte.
fn dislikes_offset(status: &Status) -> bool {
    use Code::*;
    matches!(
        status.code(),
        FailedPrecondition | InvalidArgument | OutOfRange | Unimplemented
    )
}

impl Client {
    fn byte_stream(&self) -> ByteStreamClient<Channel> {
        ByteStreamClient::new(self.store.channel.clone()).max_decoding_message_size(MAX_REPLY_BYTES)
    }

    /// `place` is empty, or is `uploads/UUID/`.
    fn resource(&self, place: &str, blob: Digest) -> String {
        let function = match self.hash() {
            HashFunction::Blake3 => "blake3/",
            HashFunction::Sha256 => "",
        };
        let name = format!("{place}blobs/{function}{}/{}", blob.hex(), blob.size);
        match self.instance.trim_start_matches('/') {
            "" => name,
            instance => format!("{instance}/{name}"),
        }
    }

    pub(crate) async fn upload_stream(
        &self,
        store: &Store,
        blob: Digest,
        chunk_bytes: u64,
    ) -> Result<(), Status> {
        // Not every server checks the hash, and its workers would then run on a damaged file.
        block_in_place(|| store.copy_to(blob, io::sink(), Path::new("an upload")))
            .map_err(local)?;

        let new_name = || self.resource(&format!("uploads/{}/", new_uuid()), blob);
        let mut attempts = self.attempts(self.for_writes);
        let mut name = new_name();
        let mut offset = 0;
        let mut may_resume = true;
        loop {
            let file = store.open(blob).map_err(local)?;
            let write = self.write(file, blob, &name, offset, chunk_bytes);
            match attempts.once(blob.size - offset, write).await {
                Ok(()) => return Ok(()),
                Err(status) if status.code() == Code::AlreadyExists => return Ok(()),
                Err(status) if offset > 0 && !is_passing(&status) => may_resume = false,
                Err(status) => attempts.wait_after(status).await?,
            }

            let query = self.store.request(QueryWriteStatusRequest {
                resource_name: name.clone(),
            });
            let mut client = self.byte_stream();
            let state = attempts.once(0, client.query_write_status(query)).await;
            let state = state.map(|it| it.into_inner()).unwrap_or_default();
            let committed = u64::try_from(state.committed_size).unwrap_or(0);
            if state.complete && committed == blob.size {
                return Ok(());
            }
            // If the last attempt brought nothing, the trouble may be this very upload.
            if may_resume && !state.complete && offset < committed && committed <= blob.size {
                offset = committed;
                attempts.reached(offset);
            } else {
                offset = 0;
                name = new_name();
            }
        }
    }

    async fn write(
        &self,
        file: File,
        blob: Digest,
        name: &str,
        start: u64,
        chunk_bytes: u64,
    ) -> Result<(), Status> {
        let name = name.to_owned();
        // Even a write that has all its bytes needs a message that finishes it.
        let offsets = (start..blob.size.max(start + 1)).step_by(chunk_bytes as usize);
        // A file that ends early ends the stream short, which the reply then shows.
        let chunks = offsets.map_while(move |offset| {
            let mut data = vec![0; chunk_bytes.min(blob.size - offset) as usize];
            file.read_exact_at(&mut data, offset).ok()?;
            Some(WriteRequest {
                resource_name: name.clone(),
                write_offset: offset as i64,
                finish_write: offset + data.len() as u64 == blob.size,
                data,
            })
        });
        let request = self.store.request(stream::iter(chunks));
        let reply = self.byte_stream().write(request).await?.into_inner();
        match reply.committed_size {
            all if all == blob.size as i64 => Ok(()),
            some => Err(Status::aborted(format!(
                "it took only {some} bytes of {blob}"
            ))),
        }
    }

    pub(crate) async fn download_stream(&self, store: &Store, blob: Digest) -> Result<(), Status> {
        let mut attempts = self.attempts(self.for_reads);
        let mut part = Part::new(store)?;
        let mut may_resume = true;
        loop {
            let offset = part.size;
            let read = self.read(blob, &mut part);
            let status = match attempts.once(blob.size - offset, read).await {
                Err(status) if is_local(&status) => return Err(status),
                _ if part.size == blob.size && keep(store, &mut part, blob)? => return Ok(()),
                _ if part.size >= blob.size => corrupt(blob),
                Ok(()) => Status::data_loss(format!("it sent only {} bytes of {blob}", part.size)),
                Err(status) => status,
            };

            let is_spoilt = part.size >= blob.size;
            if offset > 0 && (is_spoilt || dislikes_offset(&status)) {
                may_resume = false;
                part = Part::new(store)?;
                continue;
            }
            if is_spoilt || !may_resume {
                part = Part::new(store)?;
            }
            attempts.reached(part.size);
            attempts.wait_after(status).await?;
        }
    }

    /// Adds to `part` until the stream ends, or has brought more than the blob can hold.
    async fn read(&self, blob: Digest, part: &mut Part) -> Result<(), Status> {
        let request = self.store.request(ReadRequest {
            resource_name: self.resource("", blob),
            read_offset: part.size as i64,
            read_limit: 0,
        });
        let mut client = self.byte_stream();
        let opened = within(self.for_reads.timeout, client.read(request)).await?;
        let mut chunks = opened.into_inner();
        let patience = self.for_reads.for_bytes(self.chunk_bytes);
        while part.size <= blob.size
            && let Some(chunk) = within(patience, chunks.message()).await?
        {
            let written = part.file.write_all(&chunk.data);
            written.on("write", part.file.path()).map_err(local)?;
            part.size += chunk.data.len() as u64;
        }
        Ok(())
    }
}

/// Stores what has arrived under its own digest, and returns whether that is the blob's.
fn keep(store: &Store, part: &mut Part, blob: Digest) -> Result<bool, Status> {
    let origin = Path::new("a download");
    part.file.rewind().on("read", origin).map_err(local)?;
    let stored = block_in_place(|| store.put_stream(&part.file, origin));
    Ok(stored.map_err(local)? == blob)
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
