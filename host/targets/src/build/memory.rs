//! Counts the memory of running BUILD files, which the interpreter reads to enforce its limit.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use monty_types::{BASELINE_MEMORY, LIVE_MEMORY};
use tokio::sync::Notify;

pub(super) const MAX_MEMORY_BYTES: usize = 256 << 20;

/// The interpreter does not look at its limit everywhere, such as while it copies out a value in
/// which a list occurs a billion times. An allocation cannot fail, so here its thread stops for good.
const STOP_AT_BYTES: usize = 3 * MAX_MEMORY_BYTES;

static HAS_LEAKED: AtomicBool = AtomicBool::new(false);

/// Whether a stopped thread holds memory that only the end of this process will free.
pub fn has_leaked_memory() -> bool {
    HAS_LEAKED.load(Relaxed)
}

thread_local! {
    /// What this thread has counted, while it runs a BUILD file.
    static COUNTED: Cell<Option<usize>> = const { Cell::new(None) };
    static ALARM: Cell<Option<Arc<Notify>>> = const { Cell::new(None) };
}

/// An allocator that counts what BUILD files use. The program's allocator must be wrapped in it, or
/// they have no limit on memory.
pub struct Metered<A>(pub A);

#[inline]
fn count(freed: usize, taken: usize) {
    if let Some(before) = COUNTED.get() {
        let after = before.saturating_sub(freed) + taken;
        if after > STOP_AT_BYTES {
            stop_this_thread();
        }
        COUNTED.set(Some(after));
        LIVE_MEMORY.fetch_add(after.wrapping_sub(before), Relaxed);
    }
}

#[cold]
fn stop_this_thread() -> ! {
    LIVE_MEMORY.fetch_sub(COUNTED.take().unwrap_or(0), Relaxed);
    HAS_LEAKED.store(true, Relaxed);
    ALARM.take().inspect(|alarm| alarm.notify_one());
    loop {
        std::thread::park();
    }
}

// SAFETY: every call is passed on unchanged, and counting does not allocate.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Metered<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(0, layout.size());
        // SAFETY: the caller's promises are those that the inner allocator needs.
        unsafe { self.0.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(0, layout.size());
        // SAFETY: as above.
        unsafe { self.0.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(layout.size(), 0);
        // SAFETY: as above.
        unsafe { self.0.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(layout.size(), size);
        // SAFETY: as above.
        unsafe { self.0.realloc(pointer, layout, size) }
    }
}

/// A guard that counts this thread's allocations until it is dropped.
pub(super) struct Meter(());

impl Meter {
    /// `alarm` is told if the thread has to be stopped.
    pub fn start(alarm: Arc<Notify>) -> Self {
        ALARM.set(Some(alarm));
        BASELINE_MEMORY.store(0, Relaxed);
        COUNTED.set(Some(0));
        Self(())
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        LIVE_MEMORY.fetch_sub(COUNTED.take().unwrap_or(0), Relaxed);
    }
}
