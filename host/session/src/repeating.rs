//! Whether `--loop` asks for a command to be run again.

use std::sync::Arc;
use std::time::Duration;

use tenon_diagnostic::Diagnostic;
use tenon_options::{Invocation, Options, Schema};

use crate::options::{LOOPS, MOST_RUNS};

/// How often a loop looks for a change.
pub const LOOP_INTERVAL: Duration = Duration::from_millis(100);

/// What a loop says between its runs.
pub const WAITING: &str = "Waiting for a change. Ctrl-C stops.";

/// Whether another run follows this one.
pub fn repeats(invocation: &Invocation, options: &Options) -> bool {
    options.get(LOOPS).unwrap_or(false) && has_runs_left(invocation, options)
}

/// Whether another run follows one that failed before its goals began. A first run that was typed
/// wrongly ends the loop, since no change to a file would mend it.
pub fn repeats_after(error: &Diagnostic, invocation: &Invocation, schema: &Arc<Schema>) -> bool {
    let options = match invocation.bootstrap(schema) {
        Ok((options, _)) => options,
        Err(_) => invocation.without_files(schema),
    };
    match invocation.earlier_runs {
        0 => error.location.is_some() && repeats(invocation, &options),
        _ => has_runs_left(invocation, &options),
    }
}

fn has_runs_left(invocation: &Invocation, options: &Options) -> bool {
    let most = options.get(MOST_RUNS).ok().flatten();
    most.is_none_or(|most| invocation.earlier_runs as i64 + 1 < most)
}
