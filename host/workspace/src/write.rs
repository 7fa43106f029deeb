//! Writes into the repository.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::path::Path;

use cap_std::fs::{OpenOptions, OpenOptionsExt, Permissions, PermissionsExt};
use serde::Deserialize;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_store::{Digest, Entry, Store, check_relative_path};

use crate::disk::on_disk;
use crate::{STATE_FOLDER, Workspace, paths};

/// What a confined plugin may not write in the build root, since it could grant itself more there.
pub const PROTECTED: [&str; 8] = [
    ".env",
    ".git",
    ".pants.bootstrap",
    ".pants.rc",
    ".tenon.rc",
    STATE_FOLDER,
    "pants.toml",
    "tenon.toml",
];

/// A file is written beside its place, with the id of the process between these as its name.
const STAGED: [&str; 2] = [".tenon-", ".tmp"];

/// A tree that a goal wants written into the repository.
#[derive(Deserialize)]
pub struct WriteRequest {
    pub tree: Digest,
    /// Where the tree's root goes.
    #[serde(default)]
    pub directory: String,
    /// Whether to remove what the directory holds first.
    #[serde(default)]
    pub replace: bool,
    /// If given, a file is written only while it is as it was in this tree, and it keeps its mode.
    #[serde(default)]
    pub expected: Option<Digest>,
    /// Whether a confined plugin asks. The host sets this.
    #[serde(skip)]
    pub confined: bool,
}

impl Workspace {
    /// Writes each file under another name and then renames it, so that none is ever half written.
    /// Returns the paths that were left alone because they had changed.
    pub fn write(&self, store: &Store, request: &WriteRequest) -> Result<Vec<String>> {
        if request.replace || !request.directory.is_empty() {
            check_relative_path(&request.directory)?;
        }
        store.prefetch(request.tree)?;
        let leaves = store.leaves(request.tree)?;
        check_writable(&request.directory, None, request.confined)?;
        for (inner, entry) in &leaves {
            check_writable(
                &paths::join(&request.directory, inner),
                Some(entry),
                request.confined,
            )?;
        }
        if request.replace {
            match self.disk.dir.remove_dir_all(&request.directory) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                removed => removed.on("remove", &request.directory)?,
            }
        }
        let mut skipped = Vec::new();
        let mut prepared = BTreeSet::new();
        for (inner, entry) in leaves {
            let path = paths::join(&request.directory, &inner);
            let expected = request
                .expected
                .map(|tree| store.entry_at(tree, &inner))
                .transpose()?;
            if expected
                .as_ref()
                .is_some_and(|expected| expected.as_ref() == Some(&entry))
            {
                continue;
            }
            let folder = if matches!(entry, Entry::Directory(_)) {
                &path
            } else {
                paths::parent(&path)
            };
            if prepared.insert(folder.to_owned()) {
                self.disk
                    .dir
                    .create_dir_all(on_disk(folder))
                    .on("create", folder)?;
                self.remove_staged_files(folder);
            }
            match entry {
                Entry::Directory(_) => {}
                Entry::Symlink(target) => {
                    let _ = self.disk.dir.remove_file(&path);
                    self.disk
                        .dir
                        .symlink_contents(target, &path)
                        .on("create", &path)?;
                }
                Entry::File { digest, executable } => {
                    if !self.write_file(store, &path, digest, executable, expected)? {
                        skipped.push(path);
                    }
                }
            }
        }
        Ok(skipped)
    }

    /// Writers take turns, so any that are there were left by one that was killed.
    fn remove_staged_files(&self, folder: &str) {
        let writer = |name: &str| {
            name.strip_prefix(STAGED[0])?
                .strip_suffix(STAGED[1])?
                .parse::<u32>()
                .ok()
        };
        for entry in self
            .disk
            .dir
            .read_dir(on_disk(folder))
            .into_iter()
            .flatten()
            .flatten()
        {
            if entry.file_name().to_str().and_then(writer).is_some() {
                let _ = entry.remove_file();
            }
        }
    }

    fn write_file(
        &self,
        store: &Store,
        path: &str,
        digest: Digest,
        executable: bool,
        expected: Option<Option<Entry>>,
    ) -> Result<bool> {
        // An edit goes through a link rather than replacing it.
        let real = expected
            .as_ref()
            .and_then(|_| self.disk.dir.canonicalize(path).ok());
        let real = real.as_deref().unwrap_or(Path::new(path));
        let staged = real.with_file_name(STAGED.join(&std::process::id().to_string()));
        let _ = self.disk.dir.remove_file(&staged);
        let mode = if executable { 0o777 } else { 0o666 };
        let file = self
            .disk
            .dir
            .open_with(
                &staged,
                OpenOptions::new().write(true).create_new(true).mode(mode),
            )
            .on("write", path)?;
        let finish = || {
            store.copy_to(digest, &file, path.as_ref())?;
            if let Some(expected) = expected {
                if let Ok(old) = self.disk.dir.metadata(real) {
                    file.set_permissions(Permissions::from_mode(old.permissions().mode()))
                        .on("write", path)?;
                }
                let now = self
                    .disk
                    .dir
                    .open(real)
                    .and_then(|old| store.hash_function().copy(old, io::sink()))
                    .ok();
                let before = expected.and_then(|entry| {
                    if let Entry::File { digest, .. } = entry {
                        Some(digest)
                    } else {
                        None
                    }
                });
                // Another command may have made the very same edit.
                if now != before && now != Some(digest) {
                    return Ok(false);
                }
            }
            self.disk
                .dir
                .rename(&staged, &self.disk.dir, real)
                .on("write", path)
                .map(|()| true)
        };
        let written = finish();
        if !matches!(written, Ok(true)) {
            let _ = self.disk.dir.remove_file(&staged);
        }
        written
    }
}

fn check_writable(path: &str, entry: Option<&Entry>, confined: bool) -> Result<()> {
    let parts = || path.split('/').map(str::to_ascii_lowercase);
    let reason = if parts().any(|name| name == ".git") {
        "which belongs to git"
    } else if confined && parts().any(|name| PROTECTED.contains(&name.as_str())) {
        "through which a confined plugin could grant itself more"
    } else if confined && matches!(entry, Some(Entry::Symlink(_))) {
        "a link, for a confined plugin"
    } else {
        return Ok(());
    };
    Err(Diagnostic::input(format!(
        "refusing to write `{path}`, {reason}"
    )))
}
