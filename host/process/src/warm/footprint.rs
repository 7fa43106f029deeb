//! What a worker used while it warmed up, which must be the same for every request.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use tenon_engine::Fingerprint;

use crate::observe::{Recorder, Recording, is_of_the_kernel, listing_state};
use crate::order::Order;
use crate::view::Depth;

pub(super) struct Footprint {
    /// In the folders that each request has anew, where only content can be compared.
    own: BTreeMap<(PathBuf, Depth), Fingerprint>,
    machine: Recording,
}

impl Footprint {
    /// `None` if the worker wrote something, which later requests would lack.
    pub fn take(recorder: &mut Recorder, order: &Order) -> Option<Self> {
        let mut own = BTreeMap::new();
        for (path, access) in recorder.trail.take()? {
            let mut mounts = order.launch.read_only.iter();
            if is_of_the_kernel(&path) || mounts.any(|(_, place)| path.starts_with(place)) {
                continue;
            }
            if access.writes() {
                return None;
            }
            if order
                .abandoned_folders
                .iter()
                .any(|it| path.starts_with(it))
            {
                let found = state(&path, access.depth());
                own.insert((path, access.depth()), found);
            }
        }
        let mut machine = recorder.clone().finish();
        for folder in &order.abandoned_folders {
            machine.find_variables(folder);
        }
        Some(Self { own, machine })
    }

    pub fn still_holds(&self) -> bool {
        let mut own = self.own.iter();
        own.all(|((path, depth), was)| state(path, *depth) == *was) && self.machine.flaw().is_none()
    }
}

fn state(path: &Path, depth: Depth) -> Fingerprint {
    let Ok(found) = path.symlink_metadata() else {
        return Fingerprint::ZERO;
    };
    let content = match depth {
        _ if found.is_symlink() => {
            Fingerprint::of(&fs::read_link(path).ok().map(PathBuf::into_os_string))
        }
        Depth::Listing if found.is_dir() => listing_state(path),
        Depth::Content if found.is_file() => {
            Fingerprint::of_bytes(&fs::read(path).unwrap_or_default())
        }
        _ => Fingerprint::ZERO,
    };
    let size = found.is_file().then_some(found.len());
    Fingerprint::of(&(found.mode(), size, content))
}
