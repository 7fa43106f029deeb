//! Immutable blobs and trees of files, which stay in the host's store and cross as digests.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::executor::{Task, to_json};
use crate::host::trees;

/// Names a blob or a tree.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub struct Digest(String);

impl std::fmt::Display for Digest {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(&self.0)
    }
}

/// Something at a path in a tree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Entry {
    /// Where it is.
    pub path: String,
    /// What it is.
    #[serde(flatten)]
    pub content: Content,
}

/// What an [`Entry`] is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
#[allow(missing_docs)]
pub enum Content {
    File {
        file: Digest,
        #[serde(default)]
        executable: bool,
    },
    Tree {
        tree: Digest,
    },
    Symlink {
        symlink: String,
    },
}

impl Entry {
    /// A file whose content is a blob.
    pub fn file(path: impl Into<String>, blob: Digest) -> Self {
        Self {
            path: path.into(),
            content: Content::File {
                file: blob,
                executable: false,
            },
        }
    }

    /// A file with this content, which is stored first.
    pub async fn new_file(path: impl Into<String>, content: impl AsRef<[u8]>) -> Result<Self> {
        Ok(Self::file(path, put(content).await?))
    }

    /// A whole tree. The path `""` merges it into the root.
    pub fn tree(path: impl Into<String>, tree: Digest) -> Self {
        Self {
            path: path.into(),
            content: Content::Tree { tree },
        }
    }

    /// A symbolic link.
    pub fn symlink(path: impl Into<String>, target: impl Into<String>) -> Self {
        Self {
            path: path.into(),
            content: Content::Symlink {
                symlink: target.into(),
            },
        }
    }

    /// Makes a file executable.
    pub fn executable(mut self) -> Self {
        if let Content::File { executable, .. } = &mut self.content {
            *executable = true;
        }
        self
    }

    /// The same thing at another path.
    pub fn moved_to(self, path: impl Into<String>) -> Self {
        Self {
            path: path.into(),
            ..self
        }
    }

    /// The blob of a file, or the tree of a directory.
    pub fn digest(&self) -> Option<&Digest> {
        match &self.content {
            Content::File { file: digest, .. } | Content::Tree { tree: digest } => Some(digest),
            Content::Symlink { .. } => None,
        }
    }
}

/// Stores a blob.
pub async fn put(content: impl AsRef<[u8]>) -> Result<Digest> {
    Task::new(trees::put_blob(content.as_ref())).value().await
}

/// The bytes of a blob.
pub async fn read(blob: &Digest) -> Result<Vec<u8>> {
    Ok(Task::new(trees::read_blob(&blob.0))
        .bytes()
        .await?
        .unwrap_or_default())
}

/// The text of a blob, with a replacement character for whatever is not UTF-8.
pub async fn read_text(blob: &Digest) -> Result<String> {
    Ok(String::from_utf8_lossy(&read(blob).await?).into_owned())
}

/// A tree with all the entries. It is an error if two disagree about a path.
pub async fn build(entries: &[Entry]) -> Result<Digest> {
    Task::new(trees::build(&to_json(entries))).value().await
}

/// A tree with the files of all the trees.
pub async fn merge(trees: impl IntoIterator<Item = Digest>) -> Result<Digest> {
    build(
        &trees
            .into_iter()
            .map(|tree| Entry::tree("", tree))
            .collect::<Vec<_>>(),
    )
    .await
}

/// Every file, symbolic link and empty directory of a tree, sorted by path.
pub async fn leaves(tree: &Digest) -> Result<Vec<Entry>> {
    Task::new(trees::leaves(&tree.0)).value().await
}

/// What is at a path in a tree.
pub async fn entry(tree: &Digest, path: &str) -> Result<Option<Entry>> {
    Task::new(trees::entry(&tree.0, path)).value().await
}

/// The directory at a path in a tree, or an empty tree if there is none.
pub async fn subtree(tree: &Digest, path: &str) -> Result<Digest> {
    match entry(tree, path).await? {
        Some(Entry {
            content: Content::Tree { tree },
            ..
        }) => Ok(tree),
        _ => build(&[]).await,
    }
}

/// The text of the file at a path in a tree, if there is one.
pub async fn text_at(tree: &Digest, path: &str) -> Result<Option<String>> {
    match entry(tree, path).await? {
        Some(Entry {
            content: Content::File { file, .. },
            ..
        }) => read_text(&file).await.map(Some),
        _ => Ok(None),
    }
}

/// A file to download. It is an error if its content differs.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Download<'a> {
    url: &'a str,
    /// In hexadecimal.
    sha256: &'a str,
    /// In bytes.
    size: Option<u64>,
}

/// Downloads a blob, which must have this SHA-256 and size. Needs the capability `network`.
pub async fn download(url: &str, sha256: &str, size: Option<u64>) -> Result<Digest> {
    let request = Download { url, sha256, size };
    Task::new(trees::download(&to_json(&request))).value().await
}

/// A tree with what a zip or a tar holds, which may be compressed with gzip, bzip2 or xz. Anything
/// else becomes one executable file called `name`.
pub async fn unpack(blob: &Digest, name: &str) -> Result<Digest> {
    Task::new(trees::unpack(&blob.0, name)).value().await
}

/// A blob that is a zip of the tree. Equal trees give equal zips.
pub async fn zip(tree: &Digest) -> Result<Digest> {
    Task::new(trees::zip(&tree.0)).value().await
}

/// As [`merge`], but where trees disagree about a path the first one wins.
pub async fn overlay(trees: impl IntoIterator<Item = Digest>) -> Result<Digest> {
    let trees: Vec<_> = trees.into_iter().collect();
    if let Ok(merged) = merge(trees.clone()).await {
        return Ok(merged);
    }
    let mut entries = std::collections::BTreeMap::new();
    for entry in crate::all(trees.iter().map(leaves))
        .await?
        .into_iter()
        .flatten()
    {
        entries.entry(entry.path.clone()).or_insert(entry);
    }
    build(&entries.into_values().collect::<Vec<_>>()).await
}

/// A tree with each text at its path.
pub async fn of_texts(files: &[(&str, &str)]) -> Result<Digest> {
    build(
        &crate::all(
            files
                .iter()
                .map(|(path, text)| Entry::new_file(*path, text)),
        )
        .await?,
    )
    .await
}

/// The paths of the files and links in `after` that are new or differ from `before`.
pub async fn changed_paths(before: &Digest, after: &Digest) -> Result<Vec<String>> {
    if before == after {
        return Ok(Vec::new());
    }
    let (old, new) = crate::try_join!(leaves(before), leaves(after))?;
    let is_known = |entry: &Entry| {
        old.binary_search_by(|it| it.path.cmp(&entry.path))
            .is_ok_and(|index| old[index] == *entry)
    };
    Ok(new
        .into_iter()
        .filter(|entry| !is_known(entry))
        .map(|entry| entry.path)
        .collect())
}
