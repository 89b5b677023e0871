//! The system's allocator, but one that spends the jobs' reserves before it fails.

use std::alloc::{GlobalAlloc, Layout, System};

use crate::runtime::shortage::spend_reserve;

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

#[inline(always)]
fn with_retry(attempt: impl Fn() -> *mut u8) -> *mut u8 {
    loop {
        let address = attempt();
        if !address.is_null() {
            return address;
        }
        if !spend_reserve() {
            // Another thread may have run short at the same time, and spent the last one.
            return attempt();
        }
    }
}

// SAFETY: every call goes to `System` unchanged. A failed one changes nothing, so it can be made
// again, and spending a reserve neither allocates nor unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        with_retry(|| unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        with_retry(|| unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, address: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        with_retry(|| unsafe { System.realloc(address, layout, size) })
    }

    unsafe fn dealloc(&self, address: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(address, layout) }
    }
}
