//! The folders around a sandbox, which a warm worker keeps for one sandbox after another.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};

use tenon_diagnostic::{IoContext, Result};
use tenon_store::{remove_entry, remove_tree};

use crate::Settings;

const STREAMS: [&str; 2] = ["stdout", "stderr"];

/// They are removed when this is dropped, unless they were kept.
pub(crate) struct Site {
    /// Holds the sandbox's root, and beside it the captured output streams.
    pub folder: PathBuf,
    /// The temporary folder of a process whose inputs are observed, with the mode that it had.
    temporary: OnceLock<(PathBuf, u32)>,
    is_kept: AtomicBool,
}

impl Site {
    pub fn make(settings: &Settings) -> Result<Arc<Self>> {
        let parent = &settings.sandboxes;
        fs::create_dir_all(parent).on("create", parent)?;
        let folder = tempfile::Builder::new()
            .prefix("tenon-sandbox-")
            .tempdir_in(parent)
            .on("create a sandbox in", parent)?
            .keep();
        Ok(Arc::new(Self {
            folder: folder.canonicalize().on("open", &folder)?,
            temporary: OnceLock::new(),
            is_kept: AtomicBool::new(false),
        }))
    }

    pub fn temporary(&self) -> Option<&Path> {
        self.temporary.get().map(|(path, _)| path.as_path())
    }

    /// Gives the process a temporary folder of its own, since in a shared one it would read what
    /// others left. The path is short, as that of a socket in it must be.
    pub fn make_temporary_folder(&self) -> Result<&Path> {
        if let Some(made) = self.temporary() {
            return Ok(made);
        }
        let mut builder = tempfile::Builder::new();
        builder.prefix("t").rand_bytes(5);
        let made = builder
            .tempdir_in("/tmp")
            .or_else(|_| builder.tempdir_in(&self.folder));
        let made = made.on("create a folder in", &self.folder)?.keep();
        let mode = made.metadata().on("open", &made)?.mode();
        Ok(&self.temporary.get_or_init(|| (made, mode)).0)
    }

    /// The files for standard output and standard error. Unlike pipes, a stray descendant cannot
    /// hold them open.
    pub fn streams(&self) -> [PathBuf; 2] {
        STREAMS.map(|name| self.folder.join(name))
    }

    pub fn empty_streams(&self) -> Result<[Stdio; 2]> {
        let [stdout, stderr] = self.streams().map(|it| File::create(&it).on("create", &it));
        Ok([stdout?.into(), stderr?.into()])
    }

    pub fn folders(&self) -> Vec<PathBuf> {
        let all = self.temporary().into_iter().chain([self.folder.as_path()]);
        all.map(Path::to_owned).collect()
    }

    pub fn is_kept(&self) -> bool {
        self.is_kept.load(SeqCst)
    }

    pub fn keep(&self) {
        self.is_kept.store(true, SeqCst);
    }

    /// Whether its folders are still those that it made, and not links that a process put there.
    fn is_whole(&self) -> bool {
        let mut temporary = self.temporary.get().into_iter();
        let has_mode = |(path, mode): &(PathBuf, u32)| {
            path.symlink_metadata().is_ok_and(|it| it.mode() == *mode)
        };
        temporary.all(has_mode) && self.folder.symlink_metadata().is_ok_and(|it| it.is_dir())
    }

    fn leftovers(&self) -> Vec<PathBuf> {
        let (folders, streams) = (self.folders(), self.streams());
        let entries = folders
            .iter()
            .filter_map(|it| fs::read_dir(it).ok())
            .flatten();
        let paths = entries.flatten().map(|it| it.path());
        paths
            .filter(|it| !folders.contains(it) && !streams.contains(it))
            .collect()
    }

    /// Removes all that a sandbox and its process have added.
    pub fn vacate(&self) {
        if self.is_whole() {
            for path in self.leftovers() {
                let _ = remove_entry(&path);
            }
        }
    }

    pub fn is_vacant(&self) -> bool {
        self.is_whole()
            && self.streams().iter().all(|it| it.is_file())
            && self.leftovers().is_empty()
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if !self.is_kept() {
            for folder in self.folders() {
                let _ = remove_tree(&folder);
            }
        }
    }
}
