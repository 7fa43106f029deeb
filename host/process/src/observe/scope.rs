//! Which paths are no observed inputs, since the key stands for them already, or nothing can.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::visible::Visible;

const KERNEL_FOLDERS: [&str; 3] = ["/dev", "/proc", "/sys"];
const LIBRARY_FOLDERS: [&str; 4] = ["/lib", "/lib64", "/usr/lib", "/usr/lib64"];

/// What the loader and the C library read for every program.
const SYSTEM_DATA: [&str; 3] = [
    "/etc/ld.so.cache",
    "/usr/lib/locale",
    "/usr/share/locale/locale.alias",
];

/// What a recorder leaves out.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Scope {
    /// The root of the sandbox.
    pub sandbox: PathBuf,
    /// Whether all that the process does there is noted, as it must be in a view.
    pub is_followed_inside: bool,
    /// What a confined process has of the machine. All else that it finds is its own.
    pub visible: Option<Visible>,
    /// Its temporary folder and its caches, in which it may make links.
    scratch: Vec<PathBuf>,
    /// Those, its own folders, its tools and their installations.
    covered: Vec<PathBuf>,
    /// Places inside those that count after all.
    uncovered: Vec<PathBuf>,
}

impl Scope {
    pub fn new(sandbox: &Path) -> Self {
        Self {
            sandbox: sandbox.to_owned(),
            ..Self::default()
        }
    }

    pub fn add_scratch(&mut self, path: &Path) {
        self.scratch.extend(spellings(path));
        self.cover(path);
    }

    fn is_private(&self, path: &Path) -> bool {
        self.visible.as_ref().is_some_and(|it| !it.shows(path)) && !is_of_the_kernel(path)
    }

    pub fn is_scratch(&self, path: &Path) -> bool {
        self.is_private(path)
            || self
                .scratch
                .iter()
                .any(|folder| path.parent().is_some_and(|it| it.starts_with(folder)))
    }

    /// Whether it is in the folder that holds the sandbox, and the user's variables.
    pub fn is_beside_sandbox(&self, path: &Path) -> bool {
        self.sandbox.parent().is_some_and(|it| path.starts_with(it))
    }

    pub fn cover(&mut self, path: impl AsRef<Path>) {
        self.covered.extend(spellings(path.as_ref()));
    }

    pub fn uncover(&mut self, path: impl AsRef<Path>) {
        self.uncovered.extend(spellings(path.as_ref()));
    }

    pub fn leaves_out(&self, path: &Path) -> bool {
        let is_beneath = |folder: &PathBuf| path.starts_with(folder);
        self.covered.iter().any(is_beneath) && !self.uncovered.iter().any(is_beneath)
            || is_of_the_kernel(path)
            || SYSTEM_DATA.iter().any(|it| path.starts_with(it))
            || is_system_library(path)
            || self.is_private(path)
    }

    pub fn is_top_of_covered(&self, path: &Path) -> bool {
        self.covered.iter().any(|covered| covered == path)
    }

    /// Such a folder must exist, so a look at it tells a process nothing.
    pub fn is_above_covered(&self, path: &Path) -> bool {
        self.covered.iter().any(|covered| covered.starts_with(path))
    }
}

fn spellings(path: &Path) -> impl Iterator<Item = PathBuf> {
    let real = path.canonicalize().ok().filter(|real| real != path);
    // A relative or empty path would cover everything.
    [path.to_owned()]
        .into_iter()
        .chain(real)
        .filter(|it| it.is_absolute() && it.parent().is_some())
}

pub(crate) fn is_of_the_kernel(path: &Path) -> bool {
    KERNEL_FOLDERS.iter().any(|it| path.starts_with(it))
}

fn is_system_library(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_version = |text: &str| text.chars().all(|c| c == '.' || c.is_ascii_digit());
    let is_library = name
        .rsplit_once(".so")
        .is_some_and(|(_, rest)| is_version(rest));
    (is_library || path.parent().is_some_and(|it| it.ends_with("gconv")))
        && LIBRARY_FOLDERS
            .iter()
            .any(|folder| path.starts_with(folder))
}
