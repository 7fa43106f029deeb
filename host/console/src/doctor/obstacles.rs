//! Finds what keeps a feature off, from the kernel's settings.

use std::fs;

use tenon_options::{GLOBAL, Invocation, Options};
use tenon_process::{PORTABLE, is_portable};

/// Why something is off, and how to turn it on.
pub(super) struct Obstacle {
    pub cause: String,
    pub remedy: String,
}

impl Obstacle {
    fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
            remedy: remedy.into(),
        }
    }

    pub fn option(name: &str) -> Self {
        Self::new(
            format!("`[GLOBAL].{name}` is false"),
            "set it to true; `tenon help global` shows where it is set",
        )
    }

    pub fn needs(feature: &str) -> Self {
        Self::new(format!("it needs \"{feature}\""), "turn that on")
    }
}

fn setting(name: &str) -> Option<i64> {
    let text = fs::read_to_string(format!("/proc/sys/{}", name.replace('.', "/")));
    text.ok()?.trim().parse().ok()
}

/// If the setting has one of the values that forbid something.
fn forbidding(name: &str, values: &[i64], allowing: i64) -> Option<Obstacle> {
    let value = setting(name).filter(|it| values.contains(it))?;
    Some(Obstacle::new(
        format!("{name} is {value}"),
        format!("as root, run `sysctl {name}={allowing}`"),
    ))
}

/// Whether a line of this process's status has a number other than 0.
fn status_has(name: &str) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mut fields = status.lines().filter_map(|line| line.split_once(':'));
    fields.any(|(key, value)| key == name && value.trim() != "0")
}

fn seccomp_filter(what: &str, remedy: &str) -> Option<Obstacle> {
    let cause = format!("a seccomp filter, such as a container's, is likely to deny {what}");
    status_has("Seccomp").then(|| Obstacle::new(cause, remedy))
}

pub(super) fn portability() -> Obstacle {
    match cfg!(target_os = "linux") {
        true => Obstacle::new(format!("{PORTABLE} is set"), "unset it"),
        false => Obstacle::new(
            "only Linux has it",
            "run Tenon in a Linux container or machine",
        ),
    }
}

pub(super) fn to_tracing() -> Obstacle {
    let is_traced = || {
        status_has("TracerPid")
            .then(|| Obstacle::new("Tenon is being traced itself", "run it without the tracer"))
    };
    let needs_restart = |mut obstacle: Obstacle| {
        obstacle.remedy += ", or if it is 3, change it in /etc/sysctl.d and restart";
        obstacle
    };
    let remedy = "allow `ptrace` in the container's profile, as with `--cap-add=SYS_PTRACE`";
    (is_portable().then(portability))
        .or_else(is_traced)
        .or_else(|| forbidding("kernel.yama.ptrace_scope", &[2, 3], 1).map(needs_restart))
        .or_else(|| seccomp_filter("tracing", remedy))
        .unwrap_or_else(|| {
            Obstacle::new(
                "the kernel does not let Tenon trace its own children",
                "use Linux 5.3 or later, with no security policy or emulator that forbids ptrace",
            )
        })
}

/// `refusal` is what the kernel said, if that is known.
pub(super) fn to_namespaces(refusal: Option<&str>) -> Obstacle {
    let remedy = "allow `unshare` and `mount` in the container's profile, as with \
        `--security-opt seccomp=unconfined --security-opt apparmor=unconfined`";
    (is_portable().then(portability))
        .or_else(|| forbidding("user.max_user_namespaces", &[0], 10_000))
        .or_else(|| forbidding("kernel.unprivileged_userns_clone", &[0], 1))
        .or_else(|| seccomp_filter("user namespaces", remedy))
        .or_else(|| forbidding("kernel.apparmor_restrict_unprivileged_userns", &[1], 0))
        .unwrap_or_else(|| {
            Obstacle::new(
                refusal.unwrap_or("the kernel refuses a namespace or a mount"),
                "use Linux 5.12 or later, with user namespaces",
            )
        })
}

pub(super) fn to_daemon(invocation: &Invocation, options: &Options) -> Obstacle {
    if !invocation.in_repository {
        Obstacle::new("this folder is in no repository", "run Tenon in one")
    } else if options
        .get_named(GLOBAL, "pantsd")
        .is_ok_and(|on: bool| !on)
    {
        Obstacle::option("pantsd")
    } else {
        Obstacle::new(
            "processor time is limited, or the daemon did not start and a warning says why",
            "lift `ulimit -t`, or mend what the warning names",
        )
    }
}

/// `what` is the end of the setting's name.
pub(super) fn inotify_limit(what: &str) -> Obstacle {
    let name = format!("fs.inotify.max_user_{what}");
    let more = setting(&name).unwrap_or(0).max(1024) * 4;
    Obstacle::new(
        format!("you have used up {name}"),
        format!("as root, run `sysctl {name}={more}`, and then `tenon daemon stop`"),
    )
}

pub(super) fn read_only_home() -> Obstacle {
    Obstacle::new(
        "`~/.cache/tenon` cannot be written",
        "set XDG_CACHE_HOME to a folder that can, and that is kept",
    )
}
