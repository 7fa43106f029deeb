//! Tenon's own executable: where it is, which build it is, and the roles that it can take.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::OnceLock;

use tenon_engine::Fingerprint;

/// The version of Tenon.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

pub(crate) const ATTACH: &str = "--internal-attach";
pub(crate) const CLEAR: &str = "--internal-clear";
pub(crate) const CONFINE: &str = "--internal-confine";
pub(crate) const KEEP_WORKER: &str = "--internal-keep-worker";
pub(crate) const SUPERVISE: &str = "--internal-supervise";

pub fn own_executable() -> io::Result<PathBuf> {
    // This name still works after the file has been replaced by an upgrade.
    if cfg!(target_os = "linux") {
        Ok("/proc/self/exe".into())
    } else {
        std::env::current_exe()
    }
}

/// Tells one build of Tenon from another.
pub fn build_id() -> &'static str {
    static ID: OnceLock<String> = OnceLock::new();
    ID.get_or_init(|| {
        let file = own_executable().and_then(std::fs::metadata).ok();
        let stamp = file.map(|file| (file.len(), file.mtime(), file.mtime_nsec()));
        Fingerprint::of(&(VERSION, stamp)).to_string()
    })
}
