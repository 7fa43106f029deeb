//! Runs a process on a machine of its own, which has only what its plugin was granted.
//!
//! A helper makes new namespaces and forks. The child builds a root folder from the view, gives up
//! its privileges, starts the program and waits for it. When it exits, the kernel ends the rest.

use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use rustix::process::{Pid, WaitOptions};
use serde::{Deserialize, Serialize};
use tenon_workspace::PROTECTED;

use crate::family::{Blocked, exit_code};
use crate::{Confinement, Launch, Settings, kernel};

pub(crate) const CONFINE: &str = "--internal-confine";

/// What any process may read.
pub const SYSTEM_FOLDERS: [&str; 9] = [
    "/bin", "/etc", "/lib", "/lib32", "/lib64", "/nix", "/opt", "/sbin", "/usr",
];

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Access {
    Hidden,
    Read,
    Write,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct View {
    /// An empty folder, on which the new root is put together.
    pub(crate) stage: PathBuf,
    /// Each is laid over those before it.
    pub(crate) paths: Vec<(PathBuf, Access)>,
    pub(crate) network: bool,
}

impl View {
    pub(crate) fn new(
        granted: &Confinement,
        network: bool,
        stage: PathBuf,
        settings: &Settings,
    ) -> Self {
        let mut view = Self {
            stage,
            paths: Vec::new(),
            network,
        };
        view.add(SYSTEM_FOLDERS, Access::Read);
        // The home folder or the checkout may be inside one of those.
        view.add(&settings.private_folders, Access::Hidden);
        for folder in granted.readable.iter().map(Path::new) {
            match folder.parent() {
                None => view.add(top_folders(), Access::Read),
                Some(_) => view.add(
                    [Some(folder.to_owned()), folder.canonicalize().ok()]
                        .iter()
                        .flatten(),
                    Access::Read,
                ),
            }
        }
        // A socket can be used even where nothing can be written.
        view.add(&settings.socket_folders, Access::Hidden);
        view.add(
            Path::new("/etc/resolv.conf")
                .canonicalize()
                .ok()
                .filter(|_| network),
            Access::Read,
        );
        view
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

pub(crate) fn helper() -> io::Result<ExitCode> {
    // These reach the program too, as it is in the same group, and it decides when to end.
    let signals = Blocked::new(&[libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM]);
    let mut launch = Launch::of_this_helper()?;
    let view = launch.view.take().unwrap_or_default();
    let isolated = kernel::isolate(&view, &launch.read_only);
    let child = match isolated
        .map_err(|error| io::Error::other(format!("cannot confine the process: {error}")))?
    {
        Some(first) => Pid::from_raw(first),
        None if launch.argv.is_empty() => return Ok(ExitCode::SUCCESS),
        None => {
            let mut command = launch.command()?;
            signals.unblock_in(&mut command);
            let cannot_start =
                |error| io::Error::other(format!("cannot start `{}`: {error}", launch.argv[0]));
            Some(Pid::from_child(&command.spawn().map_err(cannot_start)?))
        }
    };
    while let Some((pid, status)) = rustix::process::wait(WaitOptions::empty())? {
        if let Some(code) = exit_code(status).filter(|_| Some(pid) == child) {
            return Ok(ExitCode::from(code as u8));
        }
    }
    Ok(ExitCode::FAILURE)
}
