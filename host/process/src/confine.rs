//! Runs a process on a machine of its own, which has only what its plugin was granted.
//!
//! A helper makes new namespaces and forks. The child builds a root folder of what is visible,
//! gives up its privileges, starts the program and waits for it. When it exits, the kernel ends the
//! rest.

use std::io;
use std::process::ExitCode;

use rustix::process::{Pid, WaitOptions};

use crate::family::exit_code;
use crate::signals::{ALL, STOPS, block_only};
use crate::{Launch, kernel};

pub(crate) fn helper() -> io::Result<ExitCode> {
    // Signals reach the program too, as it is in the same group, and it decides when to end.
    block_only(ALL.filter(|signal| !STOPS.contains(signal)));
    let mut launch = Launch::of_this_helper()?;
    let visible = launch.visible.take().unwrap_or_default();
    let isolated = kernel::isolate(&visible, &launch.read_only);
    let child = match isolated
        .map_err(|error| io::Error::other(format!("cannot confine the process: {error}")))?
    {
        Some(first) => Pid::from_raw(first),
        None if launch.argv.is_empty() => return Ok(ExitCode::SUCCESS),
        None => {
            let mut command = launch.command()?;
            kernel::let_tracer_read(&mut command);
            let cannot_start =
                |error| io::Error::other(format!("cannot start `{}`: {error}", launch.argv[0]));
            Some(Pid::from_child(&command.spawn().map_err(cannot_start)?))
        }
    };
    while let Some((pid, status)) = rustix::process::wait(WaitOptions::empty())? {
        if let Some(code) = exit_code(status).filter(|_| Some(pid) == child) {
            return Ok(ExitCode::from(code as u8));
        }
    }
    Ok(ExitCode::FAILURE)
}
