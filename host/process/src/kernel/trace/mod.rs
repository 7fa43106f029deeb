//! Starts a process under ptrace, and keeps it and all its descendants running.

mod calls;
mod tracee;

use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::JoinHandle;

use rustix::process::Pid;

use self::calls::install_filter;
use self::tracee::record_call;
use super::shared::{OnEnd, Trace};

const PTRACE_CONT: libc::c_long = 7;
const PTRACE_SEIZE: libc::c_long = 0x4206;
const PTRACE_LISTEN: libc::c_long = 0x4208;
const PTRACE_EVENT_STOP: i32 = 128;

const OPTIONS: i32 = libc::PTRACE_O_TRACESECCOMP
    | libc::PTRACE_O_TRACEFORK
    | libc::PTRACE_O_TRACEVFORK
    | libc::PTRACE_O_TRACECLONE
    | libc::PTRACE_O_TRACEEXEC
    | libc::PTRACE_O_EXITKILL;

/// Starts the command, and a thread that traces and reaps until no descendant is left.
///
/// `on_end` gets the id and the exit code of each that ends. A process that turns out to be
/// unobservable is killed, and the recorder says so. This process must have a single thread.
pub(crate) fn spawn_traced(
    mut command: Command,
    trace: Arc<Trace>,
    on_end: OnEnd,
) -> io::Result<(Pid, JoinHandle<()>)> {
    let is_followed_inside = trace.recorder.lock().is_followed_inside();
    let (mut go_reader, mut go_writer) = io::pipe()?;
    let (mut error_reader, mut error_writer) = io::pipe()?;
    // `Command::spawn` would wait for an `exec` that is stopped for the tracer.
    // SAFETY: with a single thread, the child may do all that the parent may.
    let child = match unsafe { libc::fork() } {
        ..0 => return Err(io::Error::last_os_error()),
        0 => {
            drop((go_writer, error_reader));
            // Without the filter it is unobservable, which the parent learns from the lack of calls.
            if go_reader.read_exact(&mut [0]).is_ok() && install_filter(is_followed_inside).is_ok()
            {
                let _ = write!(error_writer, "{}", command.exec());
            }
            // SAFETY: it only ends the process.
            unsafe { libc::_exit(127) }
        }
        child => child,
    };
    drop((go_reader, error_writer));

    let tracer = std::thread::spawn(move || {
        if request(PTRACE_SEIZE, child, OPTIONS) {
            let _ = go_writer.write_all(&[0]);
        }
        drop(go_writer);

        follow(child, &trace, &on_end);
    });

    let mut error = String::new();
    error_reader.read_to_string(&mut error)?;
    match Pid::from_raw(child) {
        Some(child) if error.is_empty() => Ok((child, tracer)),
        _ => Err(io::Error::other(error)),
    }
}

fn request(what: libc::c_long, id: i32, data: i32) -> bool {
    // SAFETY: none of the requests that are made here takes a pointer.
    unsafe { libc::syscall(libc::SYS_ptrace, what, id, 0_usize, data as usize) == 0 }
}

fn follow(child: i32, trace: &Trace, on_end: &dyn Fn(i32, i32)) {
    let (mut has_started, mut has_ended) = (false, false);
    loop {
        let mut status = 0;
        // SAFETY: the pointer is valid.
        let id = unsafe { libc::waitpid(-1, &mut status, libc::__WALL) };
        if id < 0 {
            match io::Error::last_os_error().kind() {
                io::ErrorKind::Interrupted => continue,
                _ => return,
            }
        }
        if !libc::WIFSTOPPED(status) {
            if id == child && !std::mem::replace(&mut has_ended, true) {
                trace.recorder.lock().must_run_unobserved |= !has_started;
            }
            on_end(id, exit_code(status));
            continue;
        }

        let signal = libc::WSTOPSIG(status);
        let is_group_stop =
            [libc::SIGSTOP, libc::SIGTSTP, libc::SIGTTIN, libc::SIGTTOU].contains(&signal);
        match status >> 16 {
            0 => request(PTRACE_CONT, id, signal),
            PTRACE_EVENT_STOP if is_group_stop => request(PTRACE_LISTEN, id, 0),
            libc::PTRACE_EVENT_SECCOMP => {
                has_started = true;
                let mut recorder = trace.recorder.lock();
                record_call(id, &mut recorder);
                if recorder.must_run_unobserved {
                    // Once it is reaped, its id may be another's.
                    if !has_ended {
                        // SAFETY: it takes no pointer.
                        unsafe { libc::kill(child, libc::SIGKILL) };
                    }
                    continue;
                }
                request(PTRACE_CONT, id, 0)
            }
            libc::PTRACE_EVENT_FORK | libc::PTRACE_EVENT_VFORK | libc::PTRACE_EVENT_CLONE => {
                trace.has_branched.fetch_or(id != child, SeqCst);
                request(PTRACE_CONT, id, 0)
            }
            _ => request(PTRACE_CONT, id, 0),
        };
    }
}

/// As a shell reports it.
fn exit_code(status: i32) -> i32 {
    if libc::WIFEXITED(status) {
        libc::WEXITSTATUS(status)
    } else {
        128 + libc::WTERMSIG(status)
    }
}
