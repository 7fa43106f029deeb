//! Trees of files in the store: building, merging and walking them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};

use crate::directory::{Directory, Entry, check_relative_path, decode, encode};
use crate::{Digest, Store};

const MAX_CACHED_DIRECTORIES: usize = 20_000;

impl Store {
    pub fn empty_tree(&self) -> Digest {
        self.hash.digest(&[])
    }

    pub fn directory(&self, digest: Digest) -> Result<Arc<Directory>> {
        if let Some(directory) = self.directories.lock().get(&digest) {
            return Ok(directory.clone());
        }
        let directory = decode(&self.read(digest)?)
            .map_err(|error| error.context(format!("while reading the tree {digest}")))?;
        Ok(self.remember(digest, directory))
    }

    fn remember(&self, digest: Digest, directory: Directory) -> Arc<Directory> {
        let mut cache = self.directories.lock();
        if cache.len() >= MAX_CACHED_DIRECTORIES {
            cache.clear();
        }
        cache.entry(digest).or_insert(Arc::new(directory)).clone()
    }

    pub fn put_directory(&self, directory: Directory) -> Result<Digest> {
        let digest = self.put(&encode(&directory))?;
        self.remember(digest, directory);
        Ok(digest)
    }

    /// A tree with each entry at its path. A directory may also be at `""`, the root. Directories
    /// at one path are merged, and anything else there must be identical.
    pub fn tree<P: AsRef<str>>(&self, entries: &[(P, Entry)]) -> Result<Digest> {
        let mut placed = Vec::with_capacity(entries.len());
        for (path, entry) in entries {
            let path = path.as_ref();
            if !(path.is_empty() && matches!(entry, Entry::Directory(_))) {
                check_relative_path(path)?;
            }
            placed.push((path, entry));
        }
        self.assemble("", &placed)
    }

    fn assemble(&self, here: &str, placed: &[(&str, &Entry)]) -> Result<Digest> {
        if let [("", Entry::Directory(only))] = placed {
            return Ok(*only);
        }
        let whole = placed.iter().filter_map(|placed| match placed {
            ("", Entry::Directory(digest)) => Some(self.directory(*digest)),
            _ => None,
        });
        let whole = whole.collect::<Result<Vec<_>>>()?;
        let listed = whole
            .iter()
            .flat_map(|directory| directory.iter())
            .map(|(name, entry)| (name.as_str(), entry));
        let mut by_name = BTreeMap::<_, Vec<_>>::new();
        for (path, entry) in placed
            .iter()
            .copied()
            .filter(|(path, _)| !path.is_empty())
            .chain(listed)
        {
            let (name, rest) = path.split_once('/').unwrap_or((path, ""));
            by_name.entry(name).or_default().push((rest, entry));
        }

        let mut directory = Directory::new();
        for (name, mut claims) in by_name {
            claims.dedup();
            let is_folder = |(rest, entry): &(&str, &Entry)| {
                !rest.is_empty() || matches!(entry, Entry::Directory(_))
            };
            let entry = match claims[..] {
                [("", entry)] => entry.clone(),
                _ if claims.iter().all(is_folder) => {
                    Entry::Directory(self.assemble(&format!("{here}{name}/"), &claims)?)
                }
                _ => {
                    return Err(Diagnostic::input(format!(
                        "two different things would be placed at `{here}{name}`"
                    )));
                }
            };
            directory.insert(name.to_owned(), entry);
        }
        self.put_directory(directory)
    }

    /// The two trees merged. Where they disagree, `upper` wins.
    pub fn overlay(&self, lower: Digest, upper: Digest) -> Result<Digest> {
        if upper.size == 0 || upper == lower {
            return Ok(lower);
        }
        let mut merged = Directory::clone(&*self.directory(lower)?);
        for (name, entry) in self.directory(upper)?.iter() {
            let entry = match (merged.get(name), entry) {
                (Some(Entry::Directory(lower)), Entry::Directory(upper)) => {
                    Entry::Directory(self.overlay(*lower, *upper)?)
                }
                _ => entry.clone(),
            };
            merged.insert(name.clone(), entry);
        }
        self.put_directory(merged)
    }

    /// What is at `path` in a tree. Symbolic links are not followed.
    pub fn entry_at(&self, tree: Digest, path: &str) -> Result<Option<Entry>> {
        let mut entry = Some(Entry::Directory(tree));
        for name in path.split('/').filter(|name| !name.is_empty()) {
            let Some(Entry::Directory(digest)) = entry else {
                return Ok(None);
            };
            entry = self.directory(digest)?.get(name).cloned();
        }
        Ok(entry)
    }

    /// Every file, symbolic link and empty directory of a tree, with its path.
    pub fn leaves(&self, tree: Digest) -> Result<Vec<(String, Entry)>> {
        let mut leaves = Vec::new();
        let mut pending = vec![(String::new(), tree)];
        while let Some((prefix, digest)) = pending.pop() {
            for (name, entry) in self.directory(digest)?.iter() {
                match entry {
                    Entry::Directory(inner) if inner.size > 0 => {
                        pending.push((format!("{prefix}{name}/"), *inner))
                    }
                    leaf => leaves.push((format!("{prefix}{name}"), leaf.clone())),
                }
            }
        }
        leaves.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        Ok(leaves)
    }

    /// The digests of a tree's files and directories, its own included.
    pub fn blobs_of(&self, tree: Digest) -> Result<BTreeSet<Digest>> {
        let mut blobs = BTreeSet::new();
        let mut visited = BTreeSet::new();
        let mut pending = vec![tree];
        while let Some(digest) = pending.pop() {
            if !visited.insert(digest) {
                continue;
            }
            for entry in self.directory(digest)?.values() {
                match entry {
                    Entry::File { digest, .. } => drop(blobs.insert(*digest)),
                    Entry::Directory(inner) => pending.push(*inner),
                    Entry::Symlink(_) => {}
                }
            }
        }
        blobs.append(&mut visited);
        Ok(blobs)
    }

    /// Whether the tree and everything in it are present.
    pub fn has_tree(&self, tree: Digest) -> bool {
        let has_entry = |entry: &Entry| match entry {
            Entry::File { digest, .. } => self.has(*digest),
            Entry::Directory(digest) => self.has_tree(*digest),
            Entry::Symlink(_) => true,
        };
        self.has(tree)
            && self
                .directory(tree)
                .is_ok_and(|directory| directory.values().all(has_entry))
    }
}
