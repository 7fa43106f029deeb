//! Every call of this crate that only Linux has, and what stands in for it elsewhere.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "linux")]
pub(crate) use linux::*;

#[cfg(not(target_os = "linux"))]
mod portable;
#[cfg(not(target_os = "linux"))]
pub(crate) use portable::*;

#[cfg(all(
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64")
))]
mod trace;
#[cfg(all(
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64")
))]
pub(crate) use trace::spawn_traced;

#[cfg(not(all(
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64")
)))]
mod untraced;
#[cfg(not(all(
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64")
)))]
pub(crate) use untraced::spawn_traced;

mod shared;
pub(crate) use shared::Trace;

fn poll_for_end(process: rustix::process::Pid) {
    while rustix::process::test_kill_process(process).is_ok() {
        std::thread::sleep(std::time::Duration::from_millis(200));
    }
}

/// Waits until a file is ready for `events`, or broken. Returns what it is, or 0 if it is neither.
pub fn poll(
    file: impl std::os::fd::AsFd,
    events: i16,
    patience: Option<std::time::Duration>,
) -> i16 {
    let mut entry = libc::pollfd {
        fd: std::os::fd::AsRawFd::as_raw_fd(&file.as_fd()),
        events,
        revents: 0,
    };
    // SAFETY: the pointer is to one valid entry.
    unsafe {
        libc::poll(
            &mut entry,
            1,
            patience.map_or(-1, |it| it.as_millis() as i32),
        )
    };
    entry.revents
}
