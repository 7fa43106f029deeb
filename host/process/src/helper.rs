//! The entry point of the helpers, which are this same executable in other roles.

use std::io::{self, Write};
use std::process::ExitCode;

use crate::executable::{ATTACH, CLEAR, CONFINE, KEEP_WORKER, SUPERVISE};
use crate::{attached, confine, handover, supervisor, warm};

/// Acts as the helper if this process was started as one. Call it first thing in `main`.
pub fn helper_main() -> Option<ExitCode> {
    let exit_code = match std::env::args_os().nth(1)?.to_str()? {
        SUPERVISE => supervisor::supervise().map(|()| ExitCode::SUCCESS),
        KEEP_WORKER => warm::keep().map(|()| ExitCode::SUCCESS),
        ATTACH => attached::helper(),
        CLEAR => handover::helper().map(|()| ExitCode::SUCCESS),
        CONFINE => confine::helper(),
        _ => return None,
    };
    Some(exit_code.unwrap_or_else(|error| {
        let _ = writeln!(io::stderr(), "error: {error}");
        ExitCode::from(127)
    }))
}
