//! Tenon's own executable: where it is, which build it is, and the roles that it can take.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::OnceLock;

use tenon_engine::Fingerprint;

use crate::kernel::{PORTABLE, is_portable, own_executable};

/// The version of Tenon.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

pub(crate) const ATTACH: &str = "--internal-attach";
pub(crate) const CLEAR: &str = "--internal-clear";
pub(crate) const CONFINE: &str = "--internal-confine";
pub(crate) const KEEP_WORKER: &str = "--internal-keep-worker";
pub(crate) const SUPERVISE: &str = "--internal-supervise";

/// Starts this executable in another role, with none of this process's variables.
pub fn helper_command(role: &str) -> io::Result<Command> {
    let mut command = Command::new(own_executable()?);
    command.arg0("tenon").arg(role).env_clear();
    command.envs(is_portable().then_some((PORTABLE, "1")));
    Ok(command)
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
