//! Namespaces, mounts and Landlock. All of it needs a process with a single thread.

use std::ffi::CString;
use std::fs::{self, File};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use landlock::{Ruleset, RulesetAttr, Scope};
use rustix::fs::StatVfsMountFlags as Current;
use rustix::mount::{
    MountFlags, MountPropagationFlags, UnmountFlags, mount, mount_bind, mount_bind_recursive,
    mount_change, mount_remount, unmount,
};
use rustix::process::{
    DumpableBehavior, Signal, getegid, geteuid, pivot_root, set_dumpable_behavior,
    set_parent_process_death_signal,
};
use rustix::thread::{
    CapabilitySet, CapabilitySets, UnshareFlags, remove_capability_from_bounding_set,
    set_capabilities, set_no_new_privs, unshare_unsafe,
};

use crate::visible::{Access, Visible};

const DEVICES: [&str; 6] = ["full", "null", "random", "tty", "urandom", "zero"];

pub(crate) fn become_subreaper() -> io::Result<()> {
    Ok(rustix::process::set_child_subreaper(Some(
        rustix::process::getpid(),
    ))?)
}

pub(crate) fn signal_when_parent_dies(command: &mut Command, signal: Signal) {
    // SAFETY: the closure makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(move || Ok(set_parent_process_death_signal(Some(signal))?)) };
}

/// The first process of a confined machine hides its memory, and a child would too until it has
/// started its program, whose name a tracer must read there.
pub(crate) fn let_tracer_read(command: &mut Command) {
    let reveal = || Ok(set_dumpable_behavior(DumpableBehavior::Dumpable)?);
    // SAFETY: the closure makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(reveal) };
}

fn unshare(flags: UnshareFlags) -> io::Result<()> {
    let (user, group) = (geteuid().as_raw(), getegid().as_raw());
    // SAFETY: only unsharing the table of file descriptors is unsafe.
    unsafe { unshare_unsafe(flags | UnshareFlags::NEWNS) }?;
    if flags.contains(UnshareFlags::NEWUSER) {
        fs::write("/proc/self/setgroups", "deny")?;
        fs::write("/proc/self/uid_map", format!("{user} {user} 1"))?;
        fs::write("/proc/self/gid_map", format!("{group} {group} 1"))?;
    }
    Ok(mount_change(
        "/",
        MountPropagationFlags::DOWNSTREAM | MountPropagationFlags::REC,
    )?)
}

/// Shows each folder read-only at its place, to this process and its children.
pub(crate) fn mount_read_only(mounts: &[(PathBuf, PathBuf)]) -> io::Result<()> {
    unshare(if geteuid().is_root() {
        UnshareFlags::empty()
    } else {
        UnshareFlags::NEWUSER
    })?;
    mounts.iter().try_for_each(bind_read_only)?;
    // Otherwise root could simply mount them writable again.
    Ok(remove_capability_from_bounding_set(
        CapabilitySet::SYS_ADMIN,
    )?)
}

/// Shows a folder read-only, after [`mount_read_only`] has made the namespace.
pub(crate) fn bind_read_only((folder, place): &(PathBuf, PathBuf)) -> io::Result<()> {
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
        .filter(|(flag, _)| current.contains(*flag));
    let flags = kept.fold(MountFlags::BIND | MountFlags::RDONLY, |all, (_, flag)| {
        all | flag
    });
    Ok(mount_remount(place, flags, "")?)
}

pub(crate) fn unbind(place: &Path) -> io::Result<()> {
    Ok(unmount(
        place,
        UnmountFlags::DETACH | UnmountFlags::NOFOLLOW,
    )?)
}

/// Forks. The child, which gets `None`, is the first process of a machine with only these paths.
/// The parent gets the child's pid.
pub(crate) fn isolate(visible: &Visible, mounts: &[(PathBuf, PathBuf)]) -> io::Result<Option<i32>> {
    let network = if visible.network {
        UnshareFlags::empty()
    } else {
        UnshareFlags::NEWNET
    };
    unshare(UnshareFlags::NEWUSER | UnshareFlags::NEWPID | UnshareFlags::NEWIPC | network)?;
    // SAFETY: this process has one thread.
    match unsafe { libc::fork() } {
        -1 => return Err(io::Error::last_os_error()),
        0 => set_parent_process_death_signal(Some(Signal::KILL))?,
        child => return Ok(Some(child)),
    }
    mounts.iter().try_for_each(bind_read_only)?;
    build_root(visible)?;
    if visible.network {
        // Abstract sockets belong to the network namespace, which is now the machine's.
        let scoped = Ruleset::default()
            .scope(Scope::AbstractUnixSocket)
            .and_then(Ruleset::create);
        scoped
            .and_then(|rules| rules.restrict_self())
            .map_err(io::Error::other)?;
    } else {
        start_loopback();
    }
    drop_privileges().map(|()| None)
}

fn build_root(visible: &Visible) -> io::Result<()> {
    let inside = |path: &Path| visible.stage.join(path.strip_prefix("/").unwrap_or(path));
    let empty = |place: &Path| mount("tmpfs", place, "tmpfs", MountFlags::NOSUID, None);
    empty(&visible.stage)?;
    // Otherwise a granted folder that holds the stage would bring a copy of the new root along.
    mount_change(&visible.stage, MountPropagationFlags::UNBINDABLE)?;
    for folder in ["dev/shm", "proc", "tmp"] {
        fs::create_dir_all(visible.stage.join(folder))?;
    }
    let devices = DEVICES.map(|name| (Path::new("/dev").join(name), Access::Write));
    for (path, access) in visible
        .paths
        .iter()
        .chain(&devices)
        .filter(|(path, _)| path.exists())
    {
        let place = inside(path);
        let show = || match access {
            Access::Hidden if place.is_dir() => Ok(empty(&place)?),
            Access::Hidden => Ok(()),
            Access::Read => bind(path, &place).and_then(|()| seal(&place)),
            Access::Write => bind(path, &place),
        };
        show().map_err(|error| {
            io::Error::other(format!("cannot show `{}`: {error}", path.display()))
        })?;
    }
    for (name, target) in [
        ("fd", ""),
        ("stdin", "/0"),
        ("stdout", "/1"),
        ("stderr", "/2"),
    ] {
        let _ = symlink(
            format!("/proc/self/fd{target}"),
            visible.stage.join("dev").join(name),
        );
    }
    // Inside a container the kernel may refuse, and most programs do without.
    let flags = MountFlags::RDONLY | MountFlags::NOSUID | MountFlags::NODEV | MountFlags::NOEXEC;
    let _ = mount("proc", visible.stage.join("proc"), "proc", flags, None);
    std::env::set_current_dir(&visible.stage)?;
    pivot_root(".", ".")?;
    unmount(".", UnmountFlags::DETACH)?;
    std::env::set_current_dir("/")
}

fn bind(path: &Path, place: &Path) -> io::Result<()> {
    if path.is_dir() {
        fs::create_dir_all(place)?;
    } else if !place.exists() {
        fs::create_dir_all(place.parent().unwrap_or(place))?;
        File::create(place)?;
    }
    Ok(mount_bind_recursive(path, place)?)
}

/// Makes a mount read-only, with all that is mounted beneath it.
fn seal(place: &Path) -> io::Result<()> {
    const AT_RECURSIVE: libc::c_uint = 0x8000;
    // The kernel's `mount_attr`, with the attributes read-only, no set-user-id and no devices.
    let attributes: [u64; 4] = [0b111, 0, 0, 0];
    let path = CString::new(place.as_os_str().as_bytes())?;
    // SAFETY: the path and the structure outlive the call, and the size is the structure's.
    let result = unsafe {
        let (at, size) = (libc::AT_FDCWD, size_of_val(&attributes));
        libc::syscall(
            libc::SYS_mount_setattr,
            at,
            path.as_ptr(),
            AT_RECURSIVE,
            &attributes,
            size,
        )
    };
    if result == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

/// Lets the process talk to itself.
fn start_loopback() {
    // SAFETY: the request is zeroed and then filled in, and the descriptor is this function's own.
    unsafe {
        let mut request: libc::ifreq = std::mem::zeroed();
        (request.ifr_name[0], request.ifr_name[1]) = (b'l' as _, b'o' as _);
        request.ifr_ifru.ifru_flags = libc::IFF_UP as _;
        let socket = libc::socket(libc::AF_INET, libc::SOCK_DGRAM, 0);
        libc::ioctl(socket, libc::SIOCSIFFLAGS as _, &request);
        libc::close(socket);
    }
}

fn drop_privileges() -> io::Result<()> {
    for bit in 0..u64::BITS {
        match remove_capability_from_bounding_set(CapabilitySet::from_bits_retain(1 << bit)) {
            // The kernel has no more of them.
            Err(rustix::io::Errno::INVAL) => break,
            removed => removed?,
        }
    }
    let none = CapabilitySet::empty();
    set_capabilities(
        None,
        CapabilitySets {
            effective: none,
            permitted: none,
            inheritable: none,
        },
    )?;
    // Its children cannot then reach this process's own files through `/proc`.
    set_dumpable_behavior(DumpableBehavior::NotDumpable)?;
    Ok(set_no_new_privs(true)?)
}

/// A limit of nothing does not hold where the system hands cores to a program.
pub(crate) fn forbid_core_dump() {
    let _ = set_dumpable_behavior(DumpableBehavior::NotDumpable);
}

/// Returns a function that waits for a process to end, even if its number is then used again.
pub(crate) fn watch_for_end(process: rustix::process::Pid) -> Box<dyn FnOnce()> {
    match rustix::process::pidfd_open(process, rustix::process::PidfdFlags::empty()) {
        Ok(handle) => {
            Box::new(move || while super::shared::poll(&handle, libc::POLLIN, None) == 0 {})
        }
        Err(_) => super::portable::watch_for_end(process),
    }
}
