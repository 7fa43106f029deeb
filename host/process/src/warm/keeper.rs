//! The helper that keeps one worker alive, and supervises each of its forks as if it were a process.

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{self, Receiver};
use std::thread::JoinHandle;
use std::time::Instant;

use rustix::fs::{OFlags, SeekFrom};
use rustix::process::{Pid, Signal};
use serde::{Deserialize, Serialize};

use super::footprint::Footprint;
use crate::Launch;
use crate::family::{adopt_orphans, close_inherited_files, signal_descendants_but};
use crate::kernel::{self, Trace, spawn_traced};
use crate::observe::Recorder;
use crate::order::{Order, Report};
use crate::supervisor::{clear_up, reply, settle_in};
use crate::vigil::{Event, Halt, Vigil, end_all, keep_trying, listen, next_order, printed_bytes};

/// A keeper's answer to an order. It ends after any but the first.
#[derive(Serialize, Deserialize)]
pub(super) enum Reply {
    Served(Report),
    ServedLast(Report),
    /// The process has not begun, and the sandbox is as it was.
    Outdated,
    /// The process has not begun, since the worker is of no use.
    Failed,
}

pub(crate) fn keep() -> io::Result<()> {
    close_inherited_files();
    let mut order = next_order()?;
    let Ok((mut keeper, events)) = Keeper::start(&order) else {
        return reply(&Reply::Failed).or_else(|_| clear_up(&order));
    };
    loop {
        let answer = keeper.serve(&Vigil {
            order: &order,
            events: &events,
            started: Instant::now(),
        });
        if !matches!(answer, Reply::Served(_)) {
            end_all(&keeper.tracer);
            return reply(&answer).or_else(|_| clear_up(&order));
        }
        match reply(&answer).ok().and_then(|()| keeper.rest(&events)) {
            Some(next) => order = next,
            None => break,
        }
    }
    end_all(&keeper.tracer);
    clear_up(&order)
}

struct Keeper {
    worker: Pid,
    has_died: bool,
    socket: UnixStream,
    trace: Arc<Trace>,
    tracer: JoinHandle<()>,
    /// What the worker used to warm up, if it has, and can serve more than once.
    warm: Option<(Recorder, Footprint)>,
}

impl Keeper {
    fn start(order: &Order) -> io::Result<(Self, Receiver<Event>)> {
        settle_in(order)?;
        let launch = Launch {
            argv: order.warm_worker.clone(),
            ..order.launch.clone()
        };
        let (socket, theirs) = UnixStream::pair()?;
        let mut command = launch.command()?;
        command.stdin(OwnedFd::from(theirs)).process_group(0);
        adopt_orphans(&mut command)?;

        let mut recorder = Recorder::new(order.observed.clone().unwrap_or_default());
        recorder.trail = Some(Default::default());
        let trace = Trace::new(recorder);
        let (sender, events) = mpsc::channel();
        let ends = sender.clone();
        let on_end = move |id, code| drop(ends.send(Event::Exited(id, code)));
        let (worker, tracer) = spawn_traced(command, trace.clone(), Box::new(on_end))?;

        listen(sender.clone());
        let lines = BufReader::new(socket.try_clone()?).lines();
        std::thread::spawn(move || {
            // An empty line stands for their end.
            let mut lines = lines.map_while(Result::ok).chain([String::new()]);
            lines.try_for_each(|line| sender.send(Event::Said(line)))
        });
        let keeper = Self {
            worker,
            has_died: false,
            socket,
            trace,
            tracer,
            warm: None,
        };
        Ok((keeper, events))
    }

    /// Waits for the next order, if there is to be one.
    fn rest(&mut self, events: &Receiver<Event>) -> Option<Order> {
        loop {
            match events.recv().ok()? {
                Event::Ordered(order) => return Some(*order),
                Event::Abandoned => return None,
                Event::Exited(id, _) => self.has_died |= id == self.worker.as_raw_pid(),
                Event::Said(_) => self.has_died = true,
            }
        }
    }

    fn serve(&mut self, vigil: &Vigil) -> Reply {
        let is_first = self.warm.is_none();
        let is_ready = match is_first {
            true => self.warm_up(vigil),
            false => Ok(self.move_in(vigil.order)),
        };
        let begun = is_ready.and_then(|is_ready| match is_ready {
            true => self.hand_over(vigil),
            false => Ok(None),
        });
        match begun {
            Ok(Some((fork, exit))) => self.see_through(vigil, fork, exit),
            Ok(None) if is_first => Reply::Failed,
            Ok(None) => Reply::Outdated,
            Err(halt) => {
                let ending = vigil.conclude(self.worker, Err(halt));
                Reply::ServedLast(vigil.report(ending, None))
            }
        }
    }

    /// Returns whether the worker has come to wait for a request.
    fn warm_up(&mut self, vigil: &Vigil) -> Result<bool, Halt> {
        let said = vigil.until(|event| match event {
            Event::Said(line) => Some(serde_json::from_str::<String>(&line).ok()),
            Event::Exited(id, _) if id == self.worker.as_raw_pid() => Some(None),
            _ => None,
        })?;
        let mut recorder = self.trace.recorder.lock();
        let footprint = Footprint::take(&mut recorder, vigil.order);
        if said.as_deref() == Some("ready") && printed_bytes() == [0, 0] {
            self.warm = footprint.map(|it| (recorder.clone(), it));
        }
        Ok(matches!(said.as_deref(), Some("ready" | "once")))
    }

    /// Readies all that a fork inherits for a new sandbox. Returns whether the worker fits that.
    fn move_in(&mut self, order: &Order) -> bool {
        let Some((recorder, footprint)) = self.warm.as_ref().filter(|_| !self.has_died) else {
            return false;
        };
        let mut recorder = recorder.clone();
        recorder.forget_links();
        *self.trace.recorder.lock() = recorder;

        let mut mounts = order.launch.read_only.iter();
        footprint.still_holds()
            && mounts.all(|it| kernel::bind_read_only(it).is_ok())
            && rewind(io::stdout()).and(rewind(io::stderr())).is_ok()
    }

    /// Returns the process that took the request, with its exit code if it has one already.
    fn hand_over(&mut self, vigil: &Vigil) -> Result<Option<(Pid, Option<i32>)>, Halt> {
        self.trace.has_branched.store(false, SeqCst);
        let request = serde_json::Value::from(&vigil.order.launch.argv[..]);
        if self
            .socket
            .write_all(format!("{request}\n").as_bytes())
            .is_err()
        {
            return Ok(None);
        }
        // A quick fork's end may be heard of before its id.
        let mut exits = Vec::new();
        let fork = vigil.until(|event| match event {
            Event::Said(line) => Some(line.parse().ok().filter(|id| *id > 1)),
            Event::Exited(id, code) => {
                self.has_died |= id == self.worker.as_raw_pid();
                exits.push((id, code));
                None
            }
            _ => None,
        })?;
        let exit = exits.into_iter().find(|(id, _)| Some(*id) == fork);
        Ok(fork
            .and_then(Pid::from_raw)
            .map(|fork| (fork, exit.map(|(_, code)| code))))
    }

    fn see_through(&mut self, vigil: &Vigil, fork: Pid, exit: Option<i32>) -> Reply {
        let exit = exit.map_or_else(|| self.await_exit(vigil, fork), Ok);
        let ending = vigil.conclude(fork, exit);
        let mut mounts = vigil.order.launch.read_only.iter();
        let goes_on = self.warm.is_some()
            && !self.has_died
            && exit.is_ok_and(|code| self.end_leftovers(code))
            && mounts.all(|(_, place)| kernel::unbind(place).is_ok());

        let has_all = goes_on || end_all(&self.tracer);
        let report = vigil.report(ending, has_all.then(|| self.trace.recorder.lock().clone()));
        match report {
            Report::Ended { .. } if goes_on => Reply::Served(report),
            _ => Reply::ServedLast(report),
        }
    }

    fn await_exit(&mut self, vigil: &Vigil, fork: Pid) -> Result<i32, Halt> {
        vigil.until(|event| {
            let Event::Exited(id, code) = event else {
                return None;
            };
            self.has_died |= id == self.worker.as_raw_pid();
            // The tracer ends the worker when it gives up, and lets nothing go on.
            let is_given_up = self.has_died && self.trace.recorder.lock().must_run_unobserved;
            (id == fork.as_raw_pid() || is_given_up).then_some(code)
        })
    }

    /// Returns whether only the worker is left.
    fn end_leftovers(&self, exit_code: i32) -> bool {
        // A fork that is killed just as it starts another is not heard of.
        let may_have_any = self.trace.has_branched.load(SeqCst) || exit_code >= 128;
        !may_have_any
            || keep_trying(|| signal_descendants_but(Signal::KILL, Some(self.worker)) == 0)
    }
}

/// All forks write through the same open files.
fn rewind(stream: impl AsFd) -> io::Result<()> {
    rustix::fs::seek(&stream, SeekFrom::Start(0))?;
    Ok(rustix::fs::fcntl_setfl(&stream, OFlags::empty())?)
}
