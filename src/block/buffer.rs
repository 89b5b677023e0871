//! Zeroed memory for large arrays that are read at random.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::error::Error;
use crate::runtime::memory::{self, HUGE_PAGE, is_free};
use crate::runtime::shortage;

const CACHE_LINE: usize = 64;

/// A zeroed slice that starts on a cache line, so that one row of lanes never straddles two.
///
/// Large ones ask for huge pages, which spare most page faults and TLB misses.
pub struct Buffer<T> {
    storage: Storage<T>,
    len: usize,
}

enum Storage<T> {
    Heap {
        items: Vec<T>,
        start: usize,
    },
    /// `None` only as it is dropped.
    Mapped(Option<MmapMut>),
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
        let items: Vec<T> = zeroed_vec(len + spare)?;
        let start = items.as_ptr().align_offset(CACHE_LINE).min(spare);
        Some(Storage::Heap { items, start })
    }

    fn mapped(bytes: usize) -> Option<Storage<T>> {
        Some(Storage::Mapped(Some(memory::zeroed(bytes)?)))
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        if let Storage::Mapped(map) = &mut self.storage {
            map.take().into_iter().for_each(memory::release);
        }
    }
}

/// A zeroed vector, for a result that the caller will own. Refused memory is an error, not an abort.
pub fn try_zeros<T: Pod>(len: usize) -> Vec<T> {
    let free = is_free(len.saturating_mul(size_of::<T>()));
    let zeros = free.then(|| zeroed_vec(len)).flatten();
    zeros.unwrap_or_else(|| refuse::<T>(len))
}

fn zeroed_vec<T: Pod>(len: usize) -> Option<Vec<T>> {
    shortage::allowed(|| bytemuck::allocation::try_zeroed_vec(len).ok())
}

fn refuse<T>(len: usize) -> ! {
    Error::OutOfMemory(len.saturating_mul(size_of::<T>())).throw()
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match &self.storage {
            Storage::Heap { items, start } => &items[*start..][..self.len],
            Storage::Mapped(map) => bytemuck::cast_slice(
                &map.as_deref().unwrap_or_default()[..self.len * size_of::<T>()],
            ),
        }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        match &mut self.storage {
            Storage::Heap { items, start } => &mut items[*start..][..self.len],
            Storage::Mapped(map) => bytemuck::cast_slice_mut(
                &mut map.as_deref_mut().unwrap_or_default()[..self.len * size_of::<T>()],
            ),
        }
    }
}
