//! Every call of this crate that only Linux has, and what stands in for it elsewhere.
//!
//! Linux has both, so that its tests can run what other systems will.

#[cfg(target_os = "linux")]
mod linux;
mod portable;
#[cfg(target_os = "linux")]
mod procfs;
mod shared;
#[cfg(target_os = "linux")]
mod trace;

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, LazyLock};
use std::thread::JoinHandle;

use rustix::process::{Pid, Signal};

use crate::visible::Visible;
pub(crate) use shared::Trace;
pub use shared::poll;
use shared::{OnEnd, Relative};

/// The variable that makes Tenon do on Linux as it does elsewhere.
pub const PORTABLE: &str = "TENON_PORTABLE";

/// Whether this process does without all that only Linux has.
pub fn is_portable() -> bool {
    static IS_PORTABLE: LazyLock<bool> = LazyLock::new(|| {
        !cfg!(target_os = "linux") || std::env::var_os(PORTABLE).is_some_and(|it| it == "1")
    });
    *IS_PORTABLE
}

/// Makes functions that call their namesake in a module for Linux, or else in `portable`.
macro_rules! from_either {
    ($($module:ident::$name:ident($($argument:ident: $kind:ty),*) $(-> $result:ty)?;)*) => {
        $(pub(crate) fn $name($($argument: $kind),*) $(-> $result)? {
            #[cfg(target_os = "linux")]
            if !is_portable() {
                return $module::$name($($argument),*);
            }
            portable::$name($($argument),*)
        })*
    };
}

from_either! {
    linux::become_subreaper() -> io::Result<()>;
    linux::bind_read_only(mount: &(PathBuf, PathBuf)) -> io::Result<()>;
    linux::forbid_core_dump();
    linux::isolate(visible: &Visible, mounts: &[(PathBuf, PathBuf)]) -> io::Result<Option<i32>>;
    linux::let_tracer_read(command: &mut Command);
    linux::mount_read_only(mounts: &[(PathBuf, PathBuf)]) -> io::Result<()>;
    linux::signal_when_parent_dies(command: &mut Command, signal: Signal);
    linux::unbind(place: &Path) -> io::Result<()>;
    linux::watch_for_end(process: Pid) -> Box<dyn FnOnce()>;
    procfs::descendants() -> Vec<Relative>;
    procfs::is_in_use(folder: &Path) -> bool;
    procfs::is_stopped(pid: u32) -> bool;
    procfs::own_executable() -> io::Result<PathBuf>;
    trace::spawn_traced(command: Command, trace: Arc<Trace>, on_end: OnEnd)
        -> io::Result<(Pid, JoinHandle<()>)>;
}

/// Tenon's allocator switches them off, and a program would inherit that.
pub(crate) fn allow_huge_pages() {
    #[cfg(target_os = "linux")]
    let _ = rustix::thread::disable_transparent_huge_pages(false);
}
