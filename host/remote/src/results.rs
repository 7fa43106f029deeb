//! Turns a result into the API's `ActionResult`, and back.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use bazel_remote_apis::google::protobuf::Timestamp;
use prost::Message;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_process::{Process, ProcessResult};
use tenon_store::{Digest, Directory, Entry, Store};
use tonic::Status;

use crate::Client;
use crate::retry::local;

/// A path of 4096 bytes has no more parts.
const MAX_DEPTH: usize = 2048;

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

fn flatten(root: Digest, store: &Store) -> Result<reapi::Tree> {
    let (mut directories, mut seen, mut pending) = (Vec::new(), BTreeSet::new(), vec![root]);
    while let Some(digest) = pending.pop() {
        let directory =
            reapi::Directory::decode(&store.read(digest)?[..]).map_err(Diagnostic::bug)?;
        let inner = directory
            .directories
            .iter()
            .flat_map(|it| Digest::from_proto(it.digest.as_ref()));
        pending.extend(inner.filter(|digest| seen.insert(*digest)));
        directories.push(directory);
    }
    Ok(reapi::Tree {
        root: Some(directories.remove(0)),
        children: directories,
    })
}

/// Stores the directories of a `Tree` in the store's own form, which has no times or modes.
struct Unflatten<'a> {
    store: &'a Store,
    messages: HashMap<Digest, &'a reapi::Directory>,
    stored: HashMap<Digest, Digest>,
    files: &'a mut Vec<Digest>,
}

impl Unflatten<'_> {
    fn directory(&mut self, message: &reapi::Directory, depth: usize) -> Result<Digest> {
        let mut directory = Directory::new();
        for file in &message.files {
            let digest = Digest::from_proto(file.digest.as_ref())?;
            self.files.push(digest);
            directory.insert(
                file.name.clone(),
                Entry::File {
                    digest,
                    executable: file.is_executable,
                },
            );
        }
        directory.extend(
            message
                .symlinks
                .iter()
                .map(|link| (link.name.clone(), Entry::Symlink(link.target.clone()))),
        );
        for inner in &message.directories {
            let theirs = Digest::from_proto(inner.digest.as_ref())?;
            let ours = match (
                self.stored.get(&theirs).copied(),
                self.messages.get(&theirs).copied(),
            ) {
                (Some(ours), _) => ours,
                _ if theirs.size == 0 => theirs,
                (None, Some(message)) if depth < MAX_DEPTH => self.directory(message, depth + 1)?,
                _ => {
                    return Err(Diagnostic::environment(format!(
                        "a tree lacks its directory `{}`",
                        inner.name
                    )));
                }
            };
            self.stored.insert(theirs, ours);
            directory.insert(inner.name.clone(), Entry::Directory(ours));
        }
        if let Some(name) = directory.keys().find(|name| name.contains('/')) {
            return Err(Diagnostic::environment(format!(
                "a tree cannot hold the name `{name}`"
            )));
        }
        self.store.tree(&Vec::from_iter(directory))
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
        let digest = |proto: &Option<_>| Digest::from_proto(proto.as_ref()).map_err(local);
        let stream = |named: &Option<_>, raw: &[u8]| match named {
            Some(_) if raw.is_empty() => digest(named),
            _ => store.put(raw).map_err(local),
        };
        let stdout = stream(&message.stdout_digest, &message.stdout_raw)?;
        let stderr = stream(&message.stderr_digest, &message.stderr_raw)?;
        let trees = message
            .output_directories
            .iter()
            .map(|it| digest(&it.tree_digest));
        let trees = trees.collect::<Result<Vec<_>, _>>()?;
        self.download(store, [&trees[..], &[stdout, stderr]].concat())
            .await?;

        let mut entries = Vec::new();
        let mut files = Vec::new();
        for file in &message.output_files {
            let digest = stream(&file.digest, &file.contents)?;
            files.push(digest);
            entries.push((
                &file.path,
                Entry::File {
                    digest,
                    executable: file.is_executable,
                },
            ));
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
            let tree = reapi::Tree::decode(&store.read(tree).map_err(local)?[..]);
            let tree = tree.map_err(|_| Status::data_loss("it sent a malformed tree"))?;
            let messages = tree
                .children
                .iter()
                .map(|it| (store.hash_function().digest(&it.encode_to_vec()), it));
            let mut unflatten = Unflatten {
                store,
                messages: messages.collect(),
                stored: HashMap::new(),
                files: &mut files,
            };
            let root = unflatten
                .directory(&tree.root.clone().unwrap_or_default(), 0)
                .map_err(local)?;
            entries.push((&output.path, Entry::Directory(root)));
        }
        let output = store.tree(&entries).map_err(local)?;
        files.retain(|file| !store.has(*file));
        if let Some(evicted) = self.missing(files).await?.first() {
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
