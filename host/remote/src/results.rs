//! Turns a result into the API's `ActionResult`, and back.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering;
use std::time::Duration;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use bazel_remote_apis::google::protobuf::Timestamp;
use prost::Message;
use tenon_diagnostic::Result;
use tenon_process::{Process, ProcessResult};
use tenon_store::{Digest, Entry, Store};
use tonic::Status;

use crate::Client;
use crate::status::{local, malformed};
use crate::trees::{flatten, unflatten};

/// The message, and every blob that it needs on the server.
pub(crate) fn to_message(
    process: &Process,
    result: &ProcessResult,
    store: &Store,
) -> Result<(reapi::ActionResult, Vec<Digest>)> {
    let elapsed = Duration::from_millis(result.elapsed_ms);
    let mut message = reapi::ActionResult {
        exit_code: result.exit_code,
        stdout_digest: Some(result.stdout.to_proto()),
        stderr_digest: Some(result.stderr.to_proto()),
        execution_metadata: Some(reapi::ExecutedActionMetadata {
            execution_start_timestamp: Some(Timestamp::default()),
            execution_completed_timestamp: Some(Timestamp {
                seconds: elapsed.as_secs() as i64,
                nanos: elapsed.subsec_nanos() as i32,
            }),
            ..Default::default()
        }),
        ..Default::default()
    };
    let mut blobs = vec![result.stdout, result.stderr];
    for path in BTreeSet::from_iter(process.outputs.iter().cloned()) {
        match store.entry_at(result.output, &path)? {
            None => {}
            Some(Entry::File { digest, executable }) => {
                blobs.push(digest);
                let digest = Some(digest.to_proto());
                message.output_files.push(reapi::OutputFile {
                    path,
                    digest,
                    is_executable: executable,
                    ..Default::default()
                });
            }
            Some(Entry::Symlink(target)) => {
                message.output_symlinks.push(reapi::OutputSymlink {
                    path,
                    target,
                    node_properties: None,
                });
            }
            Some(Entry::Directory(root)) => {
                let tree = store.put(&flatten(root, store)?.encode_to_vec())?;
                blobs.extend(store.blobs_of(root)?.into_iter().chain([tree]));
                let tree_digest = Some(tree.to_proto());
                message.output_directories.push(reapi::OutputDirectory {
                    path,
                    tree_digest,
                    ..Default::default()
                });
            }
        }
    }
    Ok((message, blobs))
}

/// The digest of some content. Inlined bytes count only if they are what the digest names.
fn content(named: Option<&reapi::Digest>, inlined: &[u8], store: &Store) -> Result<Digest, Status> {
    let stored = store.put(inlined).map_err(local)?;
    match named.filter(|it| **it != reapi::Digest::default()) {
        Some(named) => Digest::from_proto(Some(named)).map_err(malformed),
        None => Ok(stored),
    }
}

impl Client {
    /// Gets what was printed and the names of the outputs. Their contents stay on the server until
    /// something reads them, so this checks that they are there.
    pub(crate) async fn receive(
        &self,
        message: reapi::ActionResult,
        store: &Store,
    ) -> Result<ProcessResult, Status> {
        let stdout = content(message.stdout_digest.as_ref(), &message.stdout_raw, store)?;
        let stderr = content(message.stderr_digest.as_ref(), &message.stderr_raw, store)?;
        let mut trees = Vec::new();
        for folder in &message.output_directories {
            trees.push(Digest::from_proto(folder.tree_digest.as_ref()).map_err(malformed)?);
        }
        self.download(store, [&trees[..], &[stdout, stderr]].concat())
            .await?;

        let mut entries = Vec::new();
        let mut files = Vec::new();
        for file in &message.output_files {
            if file.digest.is_none() && file.contents.is_empty() {
                let problem = format!("it sent no digest for `{}`", file.path);
                return Err(Status::data_loss(problem));
            }
            let digest = content(file.digest.as_ref(), &file.contents, store)?;
            let executable = file.is_executable;
            files.push(digest);
            entries.push((&file.path, Entry::File { digest, executable }));
        }
        // Servers older than version 2.1 list links in the other two fields.
        #[allow(deprecated)]
        let links = [
            &message.output_symlinks,
            &message.output_file_symlinks,
            &message.output_directory_symlinks,
        ];
        entries.extend(
            links
                .into_iter()
                .flatten()
                .map(|link| (&link.path, Entry::Symlink(link.target.clone()))),
        );
        for (output, tree) in message.output_directories.iter().zip(trees) {
            let root = unflatten(&store.read(tree).map_err(local)?, store, &mut files)?;
            entries.push((&output.path, Entry::Directory(root)));
        }
        let output = store.tree(&entries).map_err(malformed)?;
        files.retain(|file| !store.has(*file));
        if self.fetches_outputs_at_once.load(Ordering::Relaxed) {
            self.download(store, files).await?;
        } else if let Some(evicted) = self.missing(files, self.for_reads).await?.first() {
            return Err(Status::not_found(format!("it has evicted {evicted}")));
        }

        let times = message.execution_metadata.unwrap_or_default();
        let millis = |at: Option<Timestamp>| {
            at.map(|at| {
                at.seconds
                    .saturating_mul(1000)
                    .saturating_add(i64::from(at.nanos) / 1_000_000)
            })
        };
        let elapsed = millis(times.execution_completed_timestamp)
            .zip(millis(times.execution_start_timestamp));
        let elapsed_ms = elapsed.map_or(0, |(end, start)| end.saturating_sub(start).max(0) as u64);
        let mut result = ProcessResult::new(message.exit_code, stdout, stderr, output);
        result.elapsed_ms = elapsed_ms;
        Ok(result)
    }
}
