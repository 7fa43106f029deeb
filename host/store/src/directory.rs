//! One level of a tree, and its encoding as the Remote Execution API's `Directory` message.

use std::collections::BTreeMap;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use prost::Message;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};

use crate::Digest;

/// Deeper paths could not be opened anyway, and the bound keeps recursion shallow.
const MAX_PATH_BYTES: usize = 4096;

/// What a name in a [`Directory`] stands for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Entry {
    File { digest: Digest, executable: bool },
    Directory(Digest),
    Symlink(String),
}

/// One level of a tree.
pub type Directory = BTreeMap<String, Entry>;

/// Refuses a path that could lead out of the folder that it is relative to.
pub fn check_relative_path(path: &str) -> Result<()> {
    let is_plain = |part: &str| !matches!(part, "" | "." | "..") && !part.contains('\0');
    if path.len() <= MAX_PATH_BYTES && path.split('/').all(is_plain) {
        return Ok(());
    }
    Err(Diagnostic::input(format!(
        "`{}` is not a plain relative path",
        path.escape_debug()
    ))
    .hint("a path inside a tree has no leading `/` and no empty, `.` or `..` parts"))
}

pub(crate) fn encode(directory: &Directory) -> Vec<u8> {
    let mut message = reapi::Directory::default();
    for (name, entry) in directory {
        let name = name.clone();
        match entry {
            Entry::File { digest, executable } => message.files.push(reapi::FileNode {
                name,
                digest: Some(digest.to_proto()),
                is_executable: *executable,
                node_properties: None,
            }),
            Entry::Directory(digest) => message.directories.push(reapi::DirectoryNode {
                name,
                digest: Some(digest.to_proto()),
            }),
            Entry::Symlink(target) => {
                message.symlinks.push(reapi::SymlinkNode {
                    name,
                    target: target.clone(),
                    node_properties: None,
                });
            }
        }
    }
    message.encode_to_vec()
}

/// Any blob can be offered as a tree, so names are checked here, before they reach a disk.
pub(crate) fn decode(bytes: &[u8]) -> Result<Directory> {
    let message = reapi::Directory::decode(bytes)
        .map_err(|_| Diagnostic::input("this digest does not name a tree"))?;
    let mut directory = Directory::new();
    let mut add = |name: String, entry| {
        check_relative_path(&name)?;
        if name.contains('/') || directory.contains_key(&name) {
            return Err(Diagnostic::input(format!(
                "a tree cannot hold the name `{name}` there"
            )));
        }
        directory.insert(name, entry);
        Ok(())
    };
    for file in message.files {
        add(
            file.name,
            Entry::File {
                digest: Digest::from_proto(file.digest.as_ref())?,
                executable: file.is_executable,
            },
        )?;
    }
    for inner in message.directories {
        add(
            inner.name,
            Entry::Directory(Digest::from_proto(inner.digest.as_ref())?),
        )?;
    }
    for link in message.symlinks {
        add(link.name, Entry::Symlink(link.target))?;
    }
    Ok(directory)
}
