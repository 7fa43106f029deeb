//! The folders that processes with views have used, kept for the next ones to patch.
//!
//! A folder's name says which tree it holds, and taking it is a rename. So all commands share the
//! pool without a lock, and it never has more folders than were in use at once.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tenon_diagnostic::Result;
use tenon_engine::Fingerprint;
use tenon_store::{Digest, Store, remove_tree};

use super::Offer;
use crate::private_folder::private_folder_in;
use crate::{Process, Settings};

const MAX_IDLE: Duration = Duration::from_secs(24 * 60 * 60);

/// The folders that one process may use.
pub(crate) struct Pool {
    folder: PathBuf,
    /// Stands for the checkout, the store, and the confined plugins that could have left something.
    family: String,
    offer: String,
}

impl Pool {
    pub fn open(process: &Process, store: &Store, settings: &Settings) -> Result<Self> {
        let owners = process.confinement.as_ref().map(|it| &it.owners);
        Ok(Self {
            folder: private_folder_in(&settings.sandboxes, "tenon-views")?,
            family: Fingerprint::of(&(&settings.checkout, store.root(), owners)).to_string(),
            offer: Fingerprint::of(&Offer::of(process)).to_string(),
        })
    }

    /// Moves a folder to `place`, if there is one, and returns the tree that it holds.
    pub fn take(&self, place: &Path) -> Option<Digest> {
        let mut idle = Vec::new();
        for entry in fs::read_dir(&self.folder).ok()?.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if let [family, offer, tree, _] = Vec::from_iter(name.split('.'))[..]
                && family == self.family
                && let Ok(tree) = tree.parse::<Digest>()
            {
                idle.push((offer != self.offer, entry.path(), tree));
            } else if is_forgotten(&entry) {
                // Under another name nobody takes it while it is half removed.
                let doomed = self.folder.join(format!("old-{}", Fingerprint::of(&name)));
                let _ = fs::rename(entry.path(), &doomed).and_then(|()| remove_tree(&doomed));
            }
        }
        // One that held the same view needs the smallest patch.
        idle.sort_unstable();
        let mut idle = idle.into_iter();
        idle.find_map(|(_, path, tree)| fs::rename(path, place).ok().map(|()| tree))
    }

    /// Takes over a folder that holds a tree. If that fails, the folder stays where it is.
    pub fn keep(&self, place: &Path, tree: Digest) {
        let Self { family, offer, .. } = self;

        let unique = Fingerprint::of(&place);
        let name = format!("{family}.{offer}.{tree}.{unique}");
        let _ = fs::rename(place, self.folder.join(name));
    }
}

/// A rename sets the change time.
fn is_forgotten(entry: &fs::DirEntry) -> bool {
    entry.metadata().is_ok_and(|found| {
        let kept_at = SystemTime::UNIX_EPOCH + Duration::from_secs(found.ctime().max(0) as u64);
        kept_at.elapsed().is_ok_and(|idle| idle > MAX_IDLE)
    })
}
