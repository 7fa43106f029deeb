//! The helper that stands between Tenon and each process.
//!
//! It is this same executable, started with a private argument. It holds one end of a socket, and
//! when the other end closes it stops the process and all its descendants. So none outlives its
//! command, even if Tenon is killed. Being a fresh process with one thread, it can also enter
//! namespaces, and spares a large daemon the cost of forking.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::process::{Pid, WaitOptions};
use serde::Serialize;

use crate::Allowance;
use crate::family::{adopt_orphans, close_inherited_files, exit_code};
use crate::kernel::{Trace, spawn_traced};
use crate::observe::Recorder;
use crate::order::{Order, Report};
use crate::vigil::{Event, Vigil, end_all, listen, next_order};

pub(crate) fn supervise() -> io::Result<()> {
    close_inherited_files();
    let order = next_order()?;
    let report = run(&order).unwrap_or_else(|error| Report::NotStarted(error.to_string()));
    reply(&report).or_else(|_| clear_up(&order))
}

pub(crate) fn reply(message: &impl Serialize) -> io::Result<()> {
    let mut socket = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    socket.write_all(format!("{}\n", serde_json::to_string(message)?).as_bytes())
}

/// Removes what Tenon would have, had it stayed.
pub(crate) fn clear_up(order: &Order) -> io::Result<()> {
    let mut folders = order.abandoned_folders.iter();
    folders.try_for_each(|folder| tenon_store::remove_tree(folder))
}

/// Gives this process all that the order's must inherit.
pub(crate) fn settle_in(order: &Order) -> io::Result<()> {
    rustix::process::setsid()?;
    // The outputs of a process are shared, so they must not depend on who ran it.
    rustix::process::umask(rustix::fs::Mode::from_raw_mode(0o022));
    order.allowance.iter().try_for_each(Allowance::apply)?;
    order.launch.enter()
}

fn run(order: &Order) -> io::Result<Report> {
    settle_in(order)?;
    if order.launch.argv.is_empty() && order.launch.visible.is_none() {
        return Ok(Report::Ended {
            exit_code: 0,
            timed_out: false,
            elapsed: Duration::ZERO,
            recording: None,
        });
    }
    let mut command = order.launch.command()?;
    command.stdin(Stdio::null()).process_group(0);
    adopt_orphans(&mut command)?;

    let (sender, events) = mpsc::channel();
    let vigil = Vigil {
        order,
        events: &events,
        started: Instant::now(),
    };
    let ends = sender.clone();
    let on_end = move |id, code| drop(ends.send(Event::Exited(id, code)));
    let trace = order.observed.clone().map(Recorder::new).map(Trace::new);
    let (child, reaper) = match &trace {
        Some(trace) => spawn_traced(command, trace.clone(), Box::new(on_end))?,
        None => spawn_plain(command, on_end)?,
    };
    listen(sender);

    let exit = vigil.until(|event| match event {
        Event::Exited(id, code) if id == child.as_raw_pid() => Some(code),
        _ => None,
    });
    let ending = vigil.conclude(child, exit);
    let has_all = end_all(&reaper);
    let recorder = trace.filter(|_| has_all);
    Ok(vigil.report(ending, recorder.map(|it| it.recorder.lock().clone())))
}

/// Starts the command, and a thread that reaps until no descendant is left.
fn spawn_plain(
    mut command: Command,
    on_end: impl Fn(i32, i32) + Send + 'static,
) -> io::Result<(Pid, JoinHandle<()>)> {
    let child = Pid::from_child(&command.spawn()?);
    let reaper = std::thread::spawn(move || {
        while let Ok(Some((pid, status))) = rustix::process::wait(WaitOptions::empty()) {
            if let Some(code) = exit_code(status) {
                on_end(pid.as_raw_pid(), code);
            }
        }
    });
    Ok((child, reaper))
}
