//! Counts the memory of running BUILD files, which the interpreter reads to enforce its limit.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use monty_types::{BASELINE_MEMORY, LIVE_MEMORY};

thread_local! {
    /// What this thread has counted, while it runs a BUILD file.
    static COUNTED: Cell<Option<usize>> = const { Cell::new(None) };
}

/// The program's allocator must be wrapped in this, or BUILD files have no limit on memory.
pub struct Metered<A>(pub A);

fn count(freed: usize, taken: usize) {
    if let Some(before) = COUNTED.get() {
        let after = before.saturating_sub(freed) + taken;
        COUNTED.set(Some(after));
        LIVE_MEMORY.fetch_add(after.wrapping_sub(before), Relaxed);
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

/// Counts this thread's allocations until it is dropped.
pub(super) struct Meter(());

impl Meter {
    pub fn start() -> Self {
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
