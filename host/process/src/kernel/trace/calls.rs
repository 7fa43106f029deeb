//! The system calls that name a path, and the filter that stops a process at them.

use std::io;

use libc::{c_long, sock_filter};

#[cfg(target_arch = "x86_64")]
pub(super) const ARCHITECTURE: u32 = 0xC000_003E;
#[cfg(target_arch = "aarch64")]
pub(super) const ARCHITECTURE: u32 = 0xC000_00B7;
/// No call has this one, so elsewhere every process turns out to be unobservable.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(super) const ARCHITECTURE: u32 = 0;

/// Numbers from here on belong to another ABI.
const FIRST_FOREIGN_NUMBER: u32 = 0x4000_0000;

/// Which arguments hold a path: that of the folder it is relative to, if any, and its own.
#[derive(Clone, Copy)]
pub(super) struct Named(pub Option<usize>, pub usize);

/// What a call does. A number is the index of an argument.
#[derive(Clone, Copy)]
pub(super) enum Call {
    Open(Named, usize),
    /// The flags are behind a pointer.
    OpenHow(Named, usize),
    /// With the flags that may say not to follow a link.
    Look(Named, Option<usize>),
    LookAtLink(Named),
    Execute(Named),
    List,
    Create(Named),
    Symlink(Named),
    /// Gives the first path the second as a name.
    Move(Named, Named),
    /// Changes the mode, the owner or the length of a file. With no path, of one that is open.
    Alter(Option<Named>),
    Remove(Named),
    /// It traces, or changes what paths mean.
    Unobservable,
}

const PLAIN: Named = Named(None, 0);
const AT: Named = Named(Some(0), 1);

const CALLS: &[(c_long, Call)] = &[
    (libc::SYS_openat, Call::Open(AT, 2)),
    (libc::SYS_openat2, Call::OpenHow(AT, 2)),
    (libc::SYS_newfstatat, Call::Look(AT, Some(3))),
    (libc::SYS_statx, Call::Look(AT, Some(2))),
    (libc::SYS_faccessat, Call::Look(AT, None)),
    (libc::SYS_faccessat2, Call::Look(AT, Some(3))),
    (libc::SYS_chdir, Call::Look(PLAIN, None)),
    (libc::SYS_readlinkat, Call::LookAtLink(AT)),
    (libc::SYS_execve, Call::Execute(PLAIN)),
    (libc::SYS_execveat, Call::Execute(AT)),
    (libc::SYS_getdents64, Call::List),
    (libc::SYS_mkdirat, Call::Create(AT)),
    (libc::SYS_mknodat, Call::Create(AT)),
    (libc::SYS_symlinkat, Call::Symlink(Named(Some(1), 2))),
    (libc::SYS_linkat, Call::Move(AT, Named(Some(2), 3))),
    (libc::SYS_renameat, Call::Move(AT, Named(Some(2), 3))),
    (libc::SYS_renameat2, Call::Move(AT, Named(Some(2), 3))),
    (libc::SYS_ptrace, Call::Unobservable),
    (libc::SYS_chroot, Call::Unobservable),
    (libc::SYS_pivot_root, Call::Unobservable),
    (libc::SYS_mount, Call::Unobservable),
    (libc::SYS_move_mount, Call::Unobservable),
    (libc::SYS_setns, Call::Unobservable),
    (libc::SYS_open_by_handle_at, Call::Unobservable),
    // The filter stops it only with `CLONE_UNTRACED`, as a sanitizer calls it before it traces.
    (libc::SYS_clone, Call::Unobservable),
];

#[cfg(target_arch = "x86_64")]
const OLDER_CALLS: &[(c_long, Call)] = &[
    (libc::SYS_open, Call::Open(PLAIN, 1)),
    (libc::SYS_stat, Call::Look(PLAIN, None)),
    (libc::SYS_access, Call::Look(PLAIN, None)),
    (libc::SYS_lstat, Call::LookAtLink(PLAIN)),
    (libc::SYS_readlink, Call::LookAtLink(PLAIN)),
    (libc::SYS_getdents, Call::List),
    (libc::SYS_creat, Call::Create(PLAIN)),
    (libc::SYS_mkdir, Call::Create(PLAIN)),
    (libc::SYS_mknod, Call::Create(PLAIN)),
    (libc::SYS_symlink, Call::Symlink(Named(None, 1))),
    (libc::SYS_link, Call::Move(PLAIN, Named(None, 1))),
    (libc::SYS_rename, Call::Move(PLAIN, Named(None, 1))),
];
#[cfg(not(target_arch = "x86_64"))]
const OLDER_CALLS: &[(c_long, Call)] = &[];

/// It has the same number on every architecture.
const FCHMODAT2: c_long = 452;

/// These matter only in a view, whose folder is used again.
const CHANGES: &[(c_long, Call)] = &[
    (libc::SYS_unlinkat, Call::Remove(AT)),
    (libc::SYS_truncate, Call::Alter(Some(PLAIN))),
    (libc::SYS_fchmodat, Call::Alter(Some(AT))),
    (FCHMODAT2, Call::Alter(Some(AT))),
    (libc::SYS_fchownat, Call::Alter(Some(AT))),
    (libc::SYS_fchmod, Call::Alter(None)),
    (libc::SYS_fchown, Call::Alter(None)),
];

#[cfg(target_arch = "x86_64")]
const OLDER_CHANGES: &[(c_long, Call)] = &[
    (libc::SYS_unlink, Call::Remove(PLAIN)),
    (libc::SYS_rmdir, Call::Remove(PLAIN)),
    (libc::SYS_chmod, Call::Alter(Some(PLAIN))),
    (libc::SYS_chown, Call::Alter(Some(PLAIN))),
];
#[cfg(not(target_arch = "x86_64"))]
const OLDER_CHANGES: &[(c_long, Call)] = &[];

fn calls(with_changes: bool) -> impl Iterator<Item = &'static (c_long, Call)> {
    let changes = CHANGES.iter().chain(OLDER_CHANGES);
    let changes = changes.filter(move |_| with_changes);
    CALLS.iter().chain(OLDER_CALLS).chain(changes)
}

pub(super) fn call(number: u64) -> Option<Call> {
    let mut all = calls(true);
    all.find(|(known, _)| *known as u64 == number)
        .map(|(_, call)| *call)
}

fn program(with_changes: bool) -> Vec<sock_filter> {
    // Offsets in `seccomp_data`.
    const NUMBER: u32 = 0;
    const ARCH: u32 = 4;
    const FIRST_ARGUMENT: u32 = 16;
    let step = |code: u32, k, jt, jf| sock_filter {
        code: code as u16,
        jt,
        jf,
        k,
    };
    let load = |offset| step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset, 0, 0);
    let answer = |action| step(libc::BPF_RET, action, 0, 0);
    let skip_unless = |test, value, count| step(libc::BPF_JMP | test, value, 0, count);
    let (trace, allow) = (
        answer(libc::SECCOMP_RET_TRACE),
        answer(libc::SECCOMP_RET_ALLOW),
    );

    let mut steps = vec![
        load(ARCH),
        step(libc::BPF_JMP | libc::BPF_JEQ, ARCHITECTURE, 1, 0),
        trace,
        load(NUMBER),
        skip_unless(libc::BPF_JGE, FIRST_FOREIGN_NUMBER, 1),
        trace,
        // It would open files without a call. Its users fall back as on an older kernel.
        skip_unless(libc::BPF_JEQ, libc::SYS_io_uring_setup as u32, 1),
        answer(libc::SECCOMP_RET_ERRNO | libc::ENOSYS as u32),
        skip_unless(libc::BPF_JEQ, libc::SYS_clone as u32, 4),
        load(FIRST_ARGUMENT),
        skip_unless(libc::BPF_JSET, libc::CLONE_UNTRACED as u32, 1),
        trace,
        allow,
    ];
    for (number, _) in calls(with_changes) {
        steps.extend([skip_unless(libc::BPF_JEQ, *number as u32, 1), trace]);
    }
    steps.push(allow);
    steps
}

/// Makes this process, and all that it starts, stop for its tracer at each of the calls.
pub(super) fn install_filter(with_changes: bool) -> io::Result<()> {
    let mut steps = program(with_changes);
    let filter = libc::sock_fprog {
        len: steps.len() as u16,
        filter: steps.as_mut_ptr(),
    };
    // Without the flag, some kernels slow a filtered process down against speculation.
    let flags = libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
    // SAFETY: the kernel only reads the program, which outlives the call.
    let install = || unsafe { libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, flags, &filter) } == 0;
    if install() || rustix::thread::set_no_new_privs(true).is_ok() && install() {
        return Ok(());
    }
    Err(io::Error::last_os_error())
}
