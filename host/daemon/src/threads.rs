//! The threads on which commands run, in the daemon or without one.

use tenon_diagnostic::{Diagnostic, Result};
use tokio::runtime::{Builder, Runtime};

use crate::crash;

/// Only what is touched takes memory. Parsing a deeply nested BUILD file needs the room.
const THREAD_STACK_BYTES: usize = 64 << 20;

/// It is never dropped, since that would wait for work which nobody wants any more.
pub fn async_runtime() -> Result<&'static Runtime> {
    let runtime = Builder::new_multi_thread()
        .enable_all()
        .on_thread_start(crash::prepare_thread)
        .thread_stack_size(THREAD_STACK_BYTES)
        .build()
        .map_err(|error| Diagnostic::environment(format!("cannot start threads: {error}")))?;
    Ok(Box::leak(Box::new(runtime)))
}
