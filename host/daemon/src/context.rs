//! All that a command inherits from its caller, beyond its arguments, variables and folder.
//!
//! "What a process inherits" in ARCHITECTURE.md accounts for each item of execve(2) and fork(2).

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rustix::process::{Resource, getegid, geteuid, getgid, getgroups, getrlimit, getuid};
use serde::{Deserialize, Serialize};
use tenon_engine::Fingerprint;
use tenon_options::Invocation;
use tenon_process::{Allowance, build_id, is_portable};

/// The variables that libraries read from the daemon's own process.
pub(crate) const DAEMONS_VARIABLES: [&str; 2] = ["SSL_CERT_FILE", "SSL_CERT_DIR"];

/// The limits that bear on the daemon's own work.
const OWN_LIMITS: [Resource; 4] = [
    Resource::As,
    Resource::Data,
    Resource::Fsize,
    Resource::Nproc,
];

/// How the lines of `/proc/self/status` start that say what a process may do, and where.
const STATUS_LINES: [&str; 5] = [
    "Cap",
    "NoNewPrivs",
    "Seccomp",
    "Cpus_allowed:",
    "Mems_allowed:",
];

const NAMESPACES: [&str; 8] = ["cgroup", "ipc", "mnt", "net", "pid", "time", "user", "uts"];

/// The files of a control group that hold its limits, by the controller that has them. The second
/// version of control groups has one tree, which names no controller.
const GROUP_LIMITS: [(&str, &str); 7] = [
    ("", "cpu.max"),
    ("", "memory.high"),
    ("", "memory.max"),
    ("", "pids.max"),
    ("cpu", "cpu.cfs_quota_us"),
    ("memory", "memory.limit_in_bytes"),
    ("pids", "pids.max"),
];

/// The context of one command.
#[derive(Serialize, Deserialize)]
pub(crate) struct Context {
    /// Stands for all that a daemon cannot change. It serves only commands with its starter's.
    pub identity: String,
    /// What a daemon gives to the command's processes.
    pub allowance: Allowance,
}

impl Context {
    /// It must be called while this process has one thread that makes files.
    pub fn of_this_process(invocation: &Invocation) -> Self {
        let limits = OWN_LIMITS.map(getrlimit).map(|it| (it.current, it.maximum));
        let top = fs::metadata("/").ok().map(|it| (it.dev(), it.ino()));
        let namespaces = NAMESPACES.map(|name| fs::read_link(format!("/proc/self/ns/{name}")).ok());
        let identity = Fingerprint::of(&(
            (build_id(), is_portable()),
            DAEMONS_VARIABLES.map(|name| invocation.variable(name)),
            (umask(), credentials(), privileges()),
            (top, namespaces),
            (limits, scheduling(), group_limits()),
        ));
        Self {
            identity: identity.to_string(),
            allowance: Allowance::inherited().clone(),
        }
    }
}

/// Whether this process may leave its work to a daemon. A limit on processor time would count the
/// work of every command, and end the daemon in the middle of one.
pub fn can_use_daemon() -> bool {
    getrlimit(Resource::Cpu).current.is_none()
}

/// Reading it means setting it.
fn umask() -> u64 {
    let own = rustix::process::umask(rustix::fs::Mode::empty());
    rustix::process::umask(own);
    own.bits().into()
}

fn credentials() -> Vec<u32> {
    let users = [getuid(), geteuid()].map(|user| user.as_raw());
    let groups = [getgid(), getegid()]
        .into_iter()
        .chain(getgroups().unwrap_or_default());
    users
        .into_iter()
        .chain(groups.map(|it| it.as_raw()))
        .collect()
}

fn read(path: impl AsRef<Path>) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned()
}

fn privileges() -> Vec<String> {
    let status = read("/proc/self/status");
    let is_chosen = |line: &&str| STATUS_LINES.iter().any(|start| line.starts_with(start));
    let lines = status.lines().filter(is_chosen).map(String::from);
    lines.chain([read("/proc/self/attr/current")]).collect()
}

/// The scheduler's policy, the priority for disks, and the personality.
#[cfg(target_os = "linux")]
fn scheduling() -> Vec<i64> {
    const OF_A_PROCESS: libc::c_int = 1;
    const ONLY_ASKING: libc::c_ulong = 0xffff_ffff;
    // SAFETY: each call only returns a number.
    unsafe {
        vec![
            libc::syscall(libc::SYS_sched_getscheduler, 0),
            libc::syscall(libc::SYS_ioprio_get, OF_A_PROCESS, 0),
            libc::personality(ONLY_ASKING).into(),
        ]
    }
}

#[cfg(not(target_os = "linux"))]
fn scheduling() -> Vec<i64> {
    Vec::new()
}

/// The limits of this process's control groups, without their names. Each tab of a terminal may
/// have a group of its own, and they should share a daemon.
fn group_limits() -> Vec<(&'static str, String)> {
    let mut limits = Vec::new();
    for line in read("/proc/self/cgroup").lines() {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else {
            continue;
        };
        let tree = Path::new("/sys/fs/cgroup").join(controllers);
        let is_here =
            |(controller, _): &&(_, _)| controllers.split(',').any(|it| it == *controller);
        for (_, file) in GROUP_LIMITS.iter().filter(is_here) {
            let groups = Path::new(group.trim_start_matches('/')).ancestors();
            let values = groups.map(|group| read(tree.join(group).join(file)));
            limits.extend(values.filter(|it| is_limit(it)).map(|it| (*file, it)));
        }
    }
    limits.sort();
    limits.dedup();
    limits
}

/// No limit is written as `max`, as -1, or as a number near the largest.
fn is_limit(value: &str) -> bool {
    let number = value
        .split_whitespace()
        .next()
        .and_then(|it| it.parse().ok());
    number.is_some_and(|number: u64| number < 1 << 62)
}
