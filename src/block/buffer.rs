//! Zeroed memory for large arrays that are read at random.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::error::Error;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;
/// Asking how much memory is free takes too long for smaller arrays.
const LEAST_CHECKED: usize = 256 << 20;

/// A zeroed slice that starts on a cache line, so that one row of lanes never straddles two.
///
/// Large ones ask for huge pages, which spare most page faults and TLB misses.
pub struct Buffer<T> {
    storage: Storage<T>,
    len: usize,
}

enum Storage<T> {
    Heap { items: Vec<T>, start: usize },
    Mapped(MmapMut),
}

impl<T: Pod> Buffer<T> {
    pub fn zeros(len: usize) -> Self {
        Self::try_zeros(len).unwrap_or_else(|| refuse::<T>(len))
    }

    /// `None` if there is not the memory.
    pub fn try_zeros(len: usize) -> Option<Self> {
        let bytes = len.checked_mul(size_of::<T>()).filter(|&bytes| is_free(bytes))?;
        let storage = if bytes < HUGE_PAGE / 2 { Self::heap(len) } else { Self::mapped(bytes) };
        Some(Self { storage: storage?, len })
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    fn heap(len: usize) -> Option<Storage<T>> {
        let spare = CACHE_LINE / size_of::<T>();
        let items: Vec<T> = bytemuck::allocation::try_zeroed_vec(len + spare).ok()?;
        let start = items.as_ptr().align_offset(CACHE_LINE).min(spare);
        Some(Storage::Heap { items, start })
    }

    fn mapped(bytes: usize) -> Option<Storage<T>> {
        let map = MmapMut::map_anon(bytes.checked_next_multiple_of(HUGE_PAGE)?).ok()?;
        // Only a hint: ordinary pages serve as well where it is refused.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Some(Storage::Mapped(map))
    }
}

/// A zeroed vector, for a result that the caller will own. Refused memory is an error, not an abort.
pub fn try_zeros<T: Pod>(len: usize) -> Vec<T> {
    let free = is_free(len.saturating_mul(size_of::<T>()));
    let zeros = free.then(|| bytemuck::allocation::try_zeroed_vec(len).ok()).flatten();
    zeros.unwrap_or_else(|| refuse::<T>(len))
}

fn refuse<T>(len: usize) -> ! {
    Error::OutOfMemory(len.saturating_mul(size_of::<T>())).throw()
}

/// A system may grant more memory than it has, and then kill the process that uses it.
fn is_free(bytes: usize) -> bool {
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

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match &self.storage {
            Storage::Heap { items, start } => &items[*start..][..self.len],
            Storage::Mapped(map) => bytemuck::cast_slice(&map[..self.len * size_of::<T>()]),
        }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        match &mut self.storage {
            Storage::Heap { items, start } => &mut items[*start..][..self.len],
            Storage::Mapped(map) => bytemuck::cast_slice_mut(&mut map[..self.len * size_of::<T>()]),
        }
    }
}
