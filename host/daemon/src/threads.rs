//! The threads on which commands run, in the daemon or without one.

use tenon_diagnostic::{Diagnostic, Result};
use tenon_process::AddressSpace;
use tokio::runtime::{Builder, Runtime};

use crate::crash;

/// Only what is touched takes memory. Parsing a deeply nested BUILD file needs the room.
const THREAD_STACK_BYTES: usize = 64 << 20;

/// It is never dropped, since that would wait for work which nobody wants any more.
pub fn async_runtime() -> Result<&'static Runtime> {
    let mut builder = Builder::new_multi_thread();
    if AddressSpace::limit().is_some() {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        builder
            .worker_threads(AddressSpace::allows(cores, 1024))
            .max_blocking_threads(AddressSpace::allows(512, 512));
        // glibc would reserve 64 MiB more for each thread that calls it.
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        // SAFETY: it only sets a number.
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1)
        };
    }
    let runtime = builder
        .enable_all()
        .on_thread_start(crash::prepare_thread)
        .thread_stack_size(THREAD_STACK_BYTES)
        .build()
        .map_err(|error| Diagnostic::environment(format!("cannot start threads: {error}")))?;
    Ok(Box::leak(Box::new(runtime)))
}
