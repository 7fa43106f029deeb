//! How to start a process whose sandbox is ready.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::process::Command;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Launch {
    pub argv: Vec<String>,
    pub env: BTreeMap<String, String>,
    pub cwd: PathBuf,
    /// Folders to show read-only, each with the place where it appears.
    pub read_only: Vec<(PathBuf, PathBuf)>,
}

impl Launch {
    /// The bare command, for a process that has already called [`Launch::enter`].
    pub(crate) fn command(&self) -> Command {
        let program = &self.argv[0];
        let mut command = Command::new(if program.contains('/') {
            self.cwd.join(program)
        } else {
            program.into()
        });
        command.args(&self.argv[1..]).env_clear().envs(&self.env).current_dir(&self.cwd);
        command
    }

    /// Sets up the mounts for this process, which must have a single thread, and its children.
    #[cfg(target_os = "linux")]
    pub(crate) fn enter(&self) -> io::Result<()> {
        use rustix::fs::StatVfsMountFlags as Current;
        use rustix::mount::{
            MountFlags, MountPropagationFlags, mount_bind, mount_change, mount_remount,
        };
        use rustix::process::{getegid, geteuid};
        use rustix::thread::{
            CapabilitySet, UnshareFlags, remove_capability_from_bounding_set, unshare_unsafe,
        };

        if self.read_only.is_empty() {
            return Ok(());
        }
        let (user, group) = (geteuid(), getegid());
        let as_root = user.is_root();
        let flags =
            if as_root { UnshareFlags::NEWNS } else { UnshareFlags::NEWNS | UnshareFlags::NEWUSER };
        // SAFETY: only unsharing the table of file descriptors is unsafe.
        unsafe { unshare_unsafe(flags) }?;
        if !as_root {
            std::fs::write("/proc/self/setgroups", "deny")?;
            std::fs::write("/proc/self/uid_map", format!("{0} {0} 1", user.as_raw()))?;
            std::fs::write("/proc/self/gid_map", format!("{0} {0} 1", group.as_raw()))?;
        }
        mount_change("/", MountPropagationFlags::DOWNSTREAM | MountPropagationFlags::REC)?;
        for (folder, place) in &self.read_only {
            mount_bind(folder, place)?;
            // In a user namespace, a remount must repeat the restrictions that it inherited.
            let current = rustix::fs::statvfs(place)?.f_flag;
            let inherited = [
                (Current::NOSUID, MountFlags::NOSUID),
                (Current::NODEV, MountFlags::NODEV),
                (Current::NOEXEC, MountFlags::NOEXEC),
            ];
            let kept = inherited
                .into_iter()
                .filter(|(flag, _)| current.contains(*flag))
                .map(|(_, flag)| flag);
            mount_remount(
                place,
                kept.fold(MountFlags::BIND | MountFlags::RDONLY, |all, flag| all | flag),
                "",
            )?;
        }
        // Otherwise root could simply mount them writable again.
        Ok(remove_capability_from_bounding_set(CapabilitySet::SYS_ADMIN)?)
    }

    #[cfg(not(target_os = "linux"))]
    pub(crate) fn enter(&self) -> io::Result<()> {
        if self.read_only.is_empty() { Ok(()) } else { Err(io::ErrorKind::Unsupported.into()) }
    }
}
