//! What a confined process may see of the machine.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tenon_workspace::PROTECTED;

use crate::{Confinement, Settings};

/// What any process may read.
pub const SYSTEM_FOLDERS: [&str; 9] = [
    "/bin", "/etc", "/lib", "/lib32", "/lib64", "/nix", "/opt", "/sbin", "/usr",
];

/// What a process may do with a path.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Access {
    Hidden,
    Read,
    Write,
}

/// The paths of the machine that a confined process has, and whether it has the network.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Visible {
    /// An empty folder, on which the new root is put together.
    pub(crate) stage: PathBuf,
    /// Each is laid over those before it.
    pub(crate) paths: Vec<(PathBuf, Access)>,
    pub(crate) network: bool,
}

impl Visible {
    pub(crate) fn new(
        granted: &Confinement,
        network: bool,
        stage: PathBuf,
        settings: &Settings,
    ) -> Self {
        let mut visible = Self {
            stage,
            paths: Vec::new(),
            network,
        };
        visible.add(SYSTEM_FOLDERS, Access::Read);
        // The home folder or the checkout may be inside one of those.
        visible.add(&settings.private_folders, Access::Hidden);
        for folder in granted.readable.iter().map(Path::new) {
            match folder.parent() {
                None => visible.add(top_folders(), Access::Read),
                Some(_) => visible.add(
                    [Some(folder.to_owned()), folder.canonicalize().ok()]
                        .iter()
                        .flatten(),
                    Access::Read,
                ),
            }
        }
        // A socket can be used even where nothing can be written.
        visible.add(&settings.socket_folders, Access::Hidden);
        visible.add(
            Path::new("/etc/resolv.conf")
                .canonicalize()
                .ok()
                .filter(|_| network),
            Access::Read,
        );
        visible
    }

    pub(crate) fn add(
        &mut self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        access: Access,
    ) {
        let paths = paths
            .into_iter()
            .map(|path| (path.as_ref().to_owned(), access));
        self.paths
            .extend(paths.filter(|(path, _)| path.parent().is_some()));
    }

    /// Whether a path means to the process what it does on the machine.
    pub(crate) fn shows(&self, path: &Path) -> bool {
        let topmost = self.paths.iter().rfind(|(it, _)| path.starts_with(it));
        topmost.is_some_and(|(_, access)| !matches!(access, Access::Hidden))
    }

    /// Lets it write the checkout, apart from what would widen its own grants.
    pub fn open_checkout(&mut self, root: &Path) {
        self.add([root], Access::Write);
        self.add(PROTECTED.map(|name| root.join(name)), Access::Read);
    }
}

fn top_folders() -> impl Iterator<Item = PathBuf> {
    let entries = std::fs::read_dir("/")
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    entries.filter(|path| !["/dev", "/proc"].iter().any(|own| path == Path::new(own)))
}
