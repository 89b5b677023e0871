//! Memory straight from the system for large arrays, which may be refused.
//!
//! Rust aborts when an ordinary allocation fails. So large arrays are allocated in ways that can
//! fail, [`require`] comes before a library's large ones, and `shortage` covers all the rest.

use std::cell::RefCell;

use memmap2::MmapMut;

use crate::error::Error;

pub const HUGE_PAGE: usize = 2 << 20;
/// Asking how much memory is free takes too long for smaller arrays.
const LEAST_CHECKED: usize = 256 << 20;

thread_local! {
    /// Pages that this thread has finished with, while it is [`recycling`].
    static SPARE: RefCell<Option<Vec<MmapMut>>> = const { RefCell::new(None) };
}

/// Runs `job`, keeping the pages that this thread releases for its next arrays of the same size.
/// Clearing them is several times as quick as being given new ones.
pub fn recycling<R>(job: impl FnOnce() -> R) -> R {
    struct Restore(Option<Vec<MmapMut>>);

    impl Drop for Restore {
        fn drop(&mut self) {
            SPARE.set(self.0.take());
        }
    }

    let _restore = Restore(SPARE.replace(Some(Vec::new())));
    job()
}

pub fn zeroed(bytes: usize) -> Option<MmapMut> {
    let len = bytes.checked_next_multiple_of(HUGE_PAGE)?;
    let spare = SPARE.with_borrow_mut(|spare| {
        let spare = spare.as_mut()?;
        let found = spare.iter().position(|map| map.len() == len);
        if found.is_none() {
            // As much as is about to be asked for goes back, so the peak does not rise.
            let mut freed = 0;
            while freed < len && !spare.is_empty() {
                freed += spare.remove(0).len();
            }
        }
        found.map(|at| spare.remove(at))
    });
    if let Some(mut map) = spare {
        map[..bytes].fill(0);
        return Some(map);
    }
    let map = MmapMut::map_anon(len).ok()?;
    // Only a hint: ordinary pages serve as well where it is refused.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Some(map)
}

pub fn release(map: MmapMut) {
    SPARE.with_borrow_mut(|spare| spare.as_mut().map(|spare| spare.push(map)));
}

/// A system may grant more memory than it has, and then kill the process that uses it.
pub fn is_free(bytes: usize) -> bool {
    if bytes < LEAST_CHECKED || !sysinfo::IS_SUPPORTED_SYSTEM {
        return true;
    }
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let container =
        system.cgroup_limits().map(|limit| limit.total_memory.saturating_sub(limit.rss));
    let free = system.available_memory().min(container.unwrap_or(u64::MAX));
    system.total_memory() == 0 || bytes as u64 <= free + system.free_swap()
}

/// Throws unless so many numbers could be allocated now.
pub fn require(numbers: usize) {
    let bytes = numbers.saturating_mul(size_of::<f64>());
    if bytes >= HUGE_PAGE && !(is_free(bytes) && MmapMut::map_anon(bytes).is_ok()) {
        Error::OutOfMemory(bytes).throw();
    }
}
