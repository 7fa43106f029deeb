//! What Linux's `/proc` says of processes.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::shared::{Relative, mentions, offspring};

/// This name still works after the file has been replaced by an upgrade.
pub(super) fn own_executable() -> io::Result<PathBuf> {
    Ok("/proc/self/exe".into())
}

fn others() -> impl Iterator<Item = u32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    pids.filter(|pid| *pid != std::process::id())
}

pub(super) fn descendants() -> Vec<Relative> {
    let relative = |pid| {
        Some(Relative {
            pid: pid as i32,
            parent: stat_field(pid, 1)?.parse().ok()?,
        })
    };
    offspring(&Vec::from_iter(others().filter_map(relative)))
}

pub(super) fn is_stopped(pid: u32) -> bool {
    stat_field(pid, 0).is_some_and(|state| state == "T")
}

/// One of the fields that follow a process's name, which may hold any bytes.
fn stat_field(pid: u32, index: usize) -> Option<String> {
    let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
    let stat = String::from_utf8_lossy(&stat);
    Some(stat.rsplit_once(") ")?.1.split(' ').nth(index)?.to_owned())
}

/// Whether another process stands in the folder, or was told of it.
pub(super) fn is_in_use(folder: &Path) -> bool {
    others().any(|pid| {
        let process = PathBuf::from(format!("/proc/{pid}"));
        let is_inside =
            |link| fs::read_link(process.join(link)).is_ok_and(|it| it.starts_with(folder));
        let was_told = |file| fs::read(process.join(file)).is_ok_and(|it| mentions(&it, folder));
        is_inside("cwd") || is_inside("exe") || was_told("cmdline") || was_told("environ")
    })
}
