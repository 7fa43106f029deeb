//! Turns a folder of the store into the API's `Tree`, and back.

use std::collections::{BTreeSet, HashMap};

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use prost::Message;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_store::{Digest, Directory, Entry, Store, check_relative_path};
use tonic::Status;

use crate::status::{local, malformed};

/// A path of 4096 bytes has no more parts.
const MAX_DEPTH: usize = 2048;

/// A `Tree` whose directories are still bytes. Their digests are of those very bytes, which
/// encoding a message again need not give.
#[derive(Message)]
struct EncodedTree {
    #[prost(bytes = "vec", optional, tag = "1")]
    root: Option<Vec<u8>>,
    #[prost(bytes = "vec", repeated, tag = "2")]
    children: Vec<Vec<u8>>,
}

pub(crate) fn flatten(root: Digest, store: &Store) -> Result<reapi::Tree> {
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

/// Stores the directories of a `Tree` in the store's own form, which has no times or modes. Adds
/// the digests of its files to `files`.
pub(crate) fn unflatten(
    tree: &[u8],
    store: &Store,
    files: &mut Vec<Digest>,
) -> Result<Digest, Status> {
    let tree = EncodedTree::decode(tree).map_err(|_| flawed("is malformed"))?;
    if tree.root.is_none() && !tree.children.is_empty() {
        return Err(flawed("has no root"));
    }
    let children = tree.children.iter();
    let children = children.map(|it| (store.hash_function().digest(it), &it[..]));
    let mut unflatten = Unflatten {
        store,
        encoded: children.collect(),
        stored: HashMap::new(),
        files,
    };
    unflatten.directory(tree.root.as_deref().unwrap_or_default(), 0)
}

fn flawed(how: &str) -> Status {
    Status::data_loss(format!("it sent a tree that {how}"))
}

struct Unflatten<'a> {
    store: &'a Store,
    encoded: HashMap<Digest, &'a [u8]>,
    /// The store's digest for each of the server's.
    stored: HashMap<Digest, Digest>,
    files: &'a mut Vec<Digest>,
}

impl Unflatten<'_> {
    fn directory(&mut self, encoded: &[u8], depth: usize) -> Result<Digest, Status> {
        let message = reapi::Directory::decode(encoded).map_err(|_| flawed("is malformed"))?;
        let mut entries = Vec::new();
        for file in message.files {
            let digest = Digest::from_proto(file.digest.as_ref()).map_err(malformed)?;
            let executable = file.is_executable;
            self.files.push(digest);
            entries.push((file.name, Entry::File { digest, executable }));
        }
        for link in message.symlinks {
            entries.push((link.name, Entry::Symlink(link.target)));
        }
        for inner in message.directories {
            let theirs = Digest::from_proto(inner.digest.as_ref()).map_err(malformed)?;
            let ours = match (self.stored.get(&theirs), self.encoded.get(&theirs)) {
                (Some(&ours), _) => ours,
                _ if theirs.size == 0 => self.store.empty_tree(),
                (None, Some(&encoded)) if depth < MAX_DEPTH => {
                    self.directory(encoded, depth + 1)?
                }
                _ => return Err(flawed(&format!("lacks its directory `{}`", inner.name))),
            };
            self.stored.insert(theirs, ours);
            entries.push((inner.name, Entry::Directory(ours)));
        }

        let mut directory = Directory::new();
        for (name, entry) in entries {
            let is_plain = check_relative_path(&name).is_ok() && !name.contains('/');
            if !is_plain || directory.contains_key(&name) {
                return Err(flawed(&format!("cannot hold the name `{name}`")));
            }
            directory.insert(name, entry);
        }
        self.store.put_directory(directory).map_err(local)
    }
}
