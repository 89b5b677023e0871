//! The inner loops over sparse rows that come in any order, for blocks of exactly `L` lanes.

use std::ops::Range;

use multiversion::multiversion;

use super::simd::{CACHE_BYTES, Entries, add_row, add_scaled, lanes, row_times};
use crate::block::prefetch;

/// All the rows of X.
#[derive(Clone, Copy)]
pub(super) struct AllRows<'a, E> {
    pub starts: &'a [usize],
    pub indices: &'a [u32],
    /// More than any index.
    pub columns: usize,
    pub values: E,
    /// How many rows hide the wait for memory.
    pub rows_ahead: usize,
}

impl<'a, E: Entries> AllRows<'a, E> {
    #[inline(always)]
    fn row(&self, row: u32) -> (&'a [u32], E) {
        let span = self.starts[row as usize]..self.starts[row as usize + 1];
        (&self.indices[span.clone()], self.values.slice(span))
    }

    /// Starts to load the entries in a span.
    #[inline(always)]
    fn prefetch(&self, span: Range<usize>) {
        for at in span.step_by(16) {
            prefetch(self.indices.as_ptr().wrapping_add(at));
            self.values.prefetch(at);
        }
    }
}

/// As [`crate::design::RowProducts::gather_rows`].
///
/// # Safety
/// Every index must be less than `x.columns`.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512vbmi2", "x86_64+avx2"))]
pub(super) unsafe fn gather<E: Entries, const L: usize>(
    x: AllRows<E>,
    rows: &[u32],
    v: &[f32],
    out: &mut [f32],
) {
    assert!(v.len() >= x.columns * L);
    let (first, intercept) = (v.as_ptr().cast::<[f32; L]>(), lanes::<f32, L>(v, 0));
    // SAFETY: the index is below `columns`, and `v` holds that many rows.
    let load = |index: u32| unsafe { first.add(index as usize).read() };
    let is_far = L > 1 && x.columns * L * size_of::<f32>() >= CACHE_BYTES;
    for (turn, out) in out.as_chunks_mut::<L>().0.iter_mut().enumerate() {
        // This row's work hides the loading of a far row's bounds, a nearer row's entries, and the
        // next row's lanes. Asking for them all at once would stall.
        let later = |steps: usize| rows[(turn + steps * x.rows_ahead).min(rows.len() - 1)];
        prefetch(x.starts.as_ptr().wrapping_add(later(4) as usize));
        let (start, end) = (x.starts[later(2) as usize], x.starts[later(2) as usize + 1]);
        let (indices, values) = x.row(rows[turn]);
        let next = if is_far { x.row(later(1)).0 } else { &[] };
        let (fours, done) = (next.as_chunks::<4>().0, indices.len() / 4 * 4);
        *out = row_times(intercept, indices, values, load, |at| {
            let ahead = (start + at).min(end);
            prefetch(x.indices.as_ptr().wrapping_add(ahead));
            x.values.prefetch_one(ahead);
            if let Some(four) = fours.get(at / 4).filter(|_| L > 1) {
                for &index in four {
                    prefetch(first.wrapping_add(index as usize));
                }
            }
        });
        x.prefetch(start + done..end);
        prefetch(x.indices.as_ptr().wrapping_add(end));
        for &index in &next[done.min(4 * fours.len())..] {
            prefetch(first.wrapping_add(index as usize));
        }
    }
}

/// As [`crate::design::RowProducts::scatter_rows`].
///
/// # Safety
/// Every index must be less than `x.columns`.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512vbmi2", "x86_64+avx2"))]
pub(super) unsafe fn scatter<E: Entries, const L: usize>(
    x: AllRows<E>,
    rows: &[u32],
    leading: f32,
    u: &[f32],
    out: &mut [f32],
) {
    assert!(out.len() >= x.columns * L);
    let (mut intercept, first) = (lanes::<f32, L>(out, 0), out.as_mut_ptr().cast::<[f32; L]>());
    for (&row, &term) in rows.iter().zip(u.as_chunks::<L>().0) {
        let (indices, values) = x.row(row);
        add_scaled(&mut intercept, term, leading);
        // SAFETY: each index is below `columns`, and `out` holds that many rows. No reference into
        // it is alive.
        unsafe { add_row(term, indices, values, |index| first.wrapping_add(index as usize)) };
    }
    out[..L].copy_from_slice(&intercept);
}

/// As [`crate::design::RowProducts::scatter_scaled`].
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn scatter_scaled<E: Entries, const L: usize>(
    x: AllRows<E>,
    rows: &[u32],
    scales: &[f32],
    u: &[f32],
    out: &mut [f32],
) {
    let (scales, out) = (scales.as_chunks::<L>().0, out.as_chunks_mut::<L>().0);
    for (&row, term) in rows.iter().zip(u.as_chunks::<L>().0) {
        let mut add = |column: usize, value: f32| {
            let scaled = std::array::from_fn(|lane| term[lane] * scales[column][lane]);
            add_scaled(&mut out[column], scaled, value);
        };
        let (indices, values) = x.row(row);
        add(0, 1.0);
        for (at, &index) in indices.iter().enumerate() {
            add(index as usize, values.get(at));
        }
    }
}
