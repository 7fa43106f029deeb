//! Looks at the machine, to find the tools that processes will use.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::executor::Task;
use crate::host::system;
use crate::process::Tool;

/// The kind of machine.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct Platform {
    /// Such as `linux` or `macos`.
    pub os: String,
    /// Such as `x86_64` or `aarch64`.
    pub arch: String,
}

/// A file or folder of the machine.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Found {
    /// As it matched.
    pub path: String,
    /// With links followed.
    pub real_path: String,
    /// Whether it is a folder.
    pub is_directory: bool,
    /// Whether it is a file that can be run.
    pub is_executable: bool,
    /// Changes when the file does.
    pub identity: String,
}

impl Found {
    /// It as a tool, identified by this very file, for want of a version.
    pub fn tool(&self) -> Tool {
        Tool { path: self.path.clone(), identity: self.identity.clone() }
    }
}

/// The kind of machine on which processes run.
pub async fn platform() -> Result<Platform> {
    Task::new(system::platform()).value().await
}

/// The absolute path of the build root. A process that mentions it is cached for one checkout.
pub async fn build_root() -> Result<String> {
    Task::new(system::build_root()).value().await
}

/// What matches each absolute path, which may hold wildcards.
///
/// It needs the capability `process` for the system's own folders, and `path:` for any other.
pub async fn find(patterns: &[String]) -> Result<Vec<Vec<Found>>> {
    Task::new(system::find(patterns)).value().await
}

/// Makes a path into a pattern that matches only itself.
pub fn escape(path: &str) -> String {
    path.chars().map(|c| if "*?[]".contains(c) { format!("[{c}]") } else { c.into() }).collect()
}

/// The text of a small file at an absolute path, if there is one.
pub async fn read_text(path: &str) -> Result<Option<String>> {
    Task::new(system::read_text(path)).value().await
}
