//! The inner loops over sparse rows, for `L` lanes at a time.

use std::ops::Range;

use multiversion::multiversion;

use crate::block::{Real, prefetch, with_width};

const ROWS_AHEAD: usize = 2;
/// A larger block is assumed not to stay in cache.
pub(super) const CACHE_BYTES: usize = 2 << 20;
/// Past this many entries of a row, the processor has caught on by itself.
const MOST_AHEAD: usize = 512;

/// The values that go with a sparse matrix's indices.
pub(super) trait Entries: Copy + Sync {
    fn slice(self, range: Range<usize>) -> Self;
    fn get<T: Real>(self, at: usize) -> T;

    /// Starts to load sixteen values.
    #[inline(always)]
    fn prefetch(self, _at: usize) {}

    /// Starts to load one value, and those beside it.
    #[inline(always)]
    fn prefetch_one(self, _at: usize) {}
}

/// Every value is 1: nothing is read, and the multiplications compile away.
#[derive(Clone, Copy)]
pub(super) struct Ones;

/// The squares of other values.
#[derive(Clone, Copy)]
pub(super) struct Squared<E>(pub E);

impl Entries for Ones {
    #[inline(always)]
    fn slice(self, _: Range<usize>) -> Self {
        self
    }

    #[inline(always)]
    fn get<T: Real>(self, _: usize) -> T {
        T::ONE
    }
}

impl<V: Real> Entries for &[V] {
    #[inline(always)]
    fn slice(self, range: Range<usize>) -> Self {
        &self[range]
    }

    #[inline(always)]
    fn get<T: Real>(self, at: usize) -> T {
        T::from_f64(self[at].as_f64())
    }

    #[inline(always)]
    fn prefetch(self, at: usize) {
        prefetch(self.as_ptr().wrapping_add(at));
        prefetch(self.as_ptr().wrapping_add(at + 8));
    }

    #[inline(always)]
    fn prefetch_one(self, at: usize) {
        prefetch(self.as_ptr().wrapping_add(at));
    }
}

impl<E: Entries> Entries for Squared<E> {
    #[inline(always)]
    fn slice(self, range: Range<usize>) -> Self {
        Self(self.0.slice(range))
    }

    #[inline(always)]
    fn get<T: Real>(self, at: usize) -> T {
        self.0.get::<T>(at) * self.0.get::<T>(at)
    }
}

/// Rows of one tile, and the `L` lanes from `lane` on in blocks of `width`.
#[derive(Clone, Copy)]
pub(super) struct Visit<'a, E> {
    /// From the tile's first row on.
    pub starts: &'a [usize],
    pub indices: &'a [u32],
    /// More than any index.
    pub columns: usize,
    pub values: E,
    pub rows: &'a [u16],
    /// Whether a row's slot is its place in `rows`, rather than in the tile.
    pub compact: bool,
    /// How many rows ahead to start loading lanes.
    pub rows_ahead: usize,
    pub lane: usize,
    pub width: usize,
}

impl<'a, E: Entries> Visit<'a, E> {
    /// A row's place among the row values, its indices and its values.
    #[inline(always)]
    fn row(&self, turn: usize) -> (usize, &'a [u32], E) {
        let row = usize::from(self.rows[turn]);
        let range = self.starts[row]..self.starts[row + 1];
        let slot = if self.compact { turn } else { row };
        (slot * self.width + self.lane, &self.indices[range.clone()], self.values.slice(range))
    }

    /// Starts to load a later row. The processor cannot foresee it: rows are skipped and reordered.
    #[inline(always)]
    fn look_ahead(&self, turn: usize) {
        let Some(&row) = self.rows.get(turn + ROWS_AHEAD) else { return };
        let (start, end) = (self.starts[usize::from(row)], self.starts[usize::from(row) + 1]);
        if end - start <= 16 {
            prefetch(self.indices.as_ptr().wrapping_add(start + 8));
            return self.values.prefetch(start);
        }
        let mut at = start;
        loop {
            for line in 0..4 {
                prefetch(self.indices.as_ptr().wrapping_add(at + 16 * line));
                self.values.prefetch(at + 16 * line);
            }
            at += 64;
            if at >= end.min(start + MOST_AHEAD) {
                break;
            }
        }
    }

    /// The same for the lanes that a later row will touch, where they are too many for the cache.
    #[inline(always)]
    fn look_ahead_in<T, const L: usize>(&self, turn: usize, block: *const T, stride: usize) {
        if L == 1
            || self.columns * stride * size_of::<T>() < CACHE_BYTES
            || turn + 1 >= self.rows.len()
        {
            return;
        }
        let ahead = self.rows_ahead.min(self.rows.len() - 1 - turn);
        for &index in self.row(turn + ahead).1.iter().take(MOST_AHEAD) {
            let lanes = block.wrapping_add(index as usize * stride);
            prefetch(lanes);
            if !64_usize.is_multiple_of(L * size_of::<T>()) {
                prefetch(lanes.wrapping_add(L - 1));
            }
        }
    }

    /// Checks that a block has `L` lanes for every column, and gives its row length.
    #[inline(always)]
    fn stride<const L: usize>(&self, block_len: usize) -> usize {
        // Wide blocks are cut into runs of 16 and 8, so any other run is a whole block.
        let (lane, width) = if L.is_multiple_of(8) { (self.lane, self.width) } else { (0, L) };
        assert!((lane, width) == (self.lane, self.width) && lane + L <= width);
        assert!(block_len >= self.columns * width);
        width
    }
}

#[inline(always)]
pub(super) fn add_scaled<T: Real, const L: usize>(total: &mut [T; L], term: [T; L], scale: T) {
    let mut sum = *total;
    for lane in 0..L {
        sum[lane] += term[lane] * scale;
    }
    *total = sum;
}

#[inline(always)]
pub(super) fn lanes<T: Real, const L: usize>(items: &[T], at: usize) -> [T; L] {
    items[at..at + L].try_into().expect("L items")
}

/// One row's product with the lanes that `load` gives for each column.
/// `between` is called with every fourth place in the row.
#[inline(always)]
pub(super) fn row_times<T: Real, const L: usize>(
    intercept: [T; L],
    indices: &[u32],
    values: impl Entries,
    load: impl Fn(u32) -> [T; L],
    between: impl Fn(usize),
) -> [T; L] {
    // Four sums hide the latency of addition.
    let (mut a, mut b, mut c, mut d) = (intercept, [T::ZERO; L], [T::ZERO; L], [T::ZERO; L]);
    let (fours, rest) = indices.as_chunks::<4>();
    for (at, four) in fours.iter().enumerate() {
        between(4 * at);
        let values = values.slice(4 * at..4 * at + 4);
        add_scaled(&mut a, load(four[0]), values.get(0));
        add_scaled(&mut b, load(four[1]), values.get(1));
        add_scaled(&mut c, load(four[2]), values.get(2));
        add_scaled(&mut d, load(four[3]), values.get(3));
    }
    for (at, &index) in rest.iter().enumerate() {
        add_scaled(&mut d, load(index), values.get(4 * fours.len() + at));
    }
    add_scaled(&mut a, b, T::ONE);
    add_scaled(&mut c, d, T::ONE);
    add_scaled(&mut a, c, T::ONE);
    a
}

/// Adds `term` times each of a row's entries to the lanes at `place` of its column.
///
/// # Safety
/// `place` must give lanes that may be read and written, for each of `indices`.
#[inline(always)]
pub(super) unsafe fn add_row<T: Real, const L: usize>(
    term: [T; L],
    indices: &[u32],
    values: impl Entries,
    place: impl Fn(u32) -> *mut [T; L],
) {
    let updated = |place: *mut [T; L], scale: T| {
        // SAFETY: the caller vouches for the place.
        let mut total = unsafe { place.read() };
        add_scaled(&mut total, term, scale);
        total
    };
    // SAFETY: as for reading.
    let store = |place: *mut [T; L], total: [T; L]| unsafe { place.write(total) };
    // A row's columns differ, so several can be read before any is written.
    let (fours, rest) = indices.as_chunks::<4>();
    for (at, four) in fours.iter().enumerate() {
        let values = values.slice(4 * at..4 * at + 4);
        let [a, b, c, d] = [place(four[0]), place(four[1]), place(four[2]), place(four[3])];
        let (p, q) = (updated(a, values.get(0)), updated(b, values.get(1)));
        let (r, s) = (updated(c, values.get(2)), updated(d, values.get(3)));
        store(a, p);
        store(b, q);
        store(c, r);
        store(d, s);
    }
    for (at, &index) in rest.iter().enumerate() {
        store(place(index), updated(place(index), values.get(4 * fours.len() + at)));
    }
}

/// `out = X v`, with the leading column.
///
/// # Safety
/// Every index must be less than `visit.columns`.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512vbmi2", "x86_64+avx2"))]
pub(super) unsafe fn gather<T: Real, E: Entries, const L: usize>(
    visit: Visit<E>,
    v: &[T],
    out: &mut [T],
) {
    let stride = visit.stride::<L>(v.len());
    let intercept = lanes::<T, L>(v, visit.lane);
    let first = v[visit.lane..].as_ptr();
    // SAFETY: the index is below `columns`, and `stride` checked that `v` holds that many rows.
    let load = |index: u32| unsafe { first.add(index as usize * stride).cast::<[T; L]>().read() };
    for turn in 0..visit.rows.len() {
        visit.look_ahead(turn);
        visit.look_ahead_in::<T, L>(turn, first, stride);
        let (slot, indices, values) = visit.row(turn);
        out[slot..slot + L].copy_from_slice(&row_times(intercept, indices, values, load, |_| ()));
    }
}

/// `out += Xᵀ u`, with the leading column holding `constant`.
///
/// # Safety
/// Every index must be less than `visit.columns`.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512vbmi2", "x86_64+avx2"))]
pub(super) unsafe fn scatter<T: Real, E: Entries, const L: usize>(
    visit: Visit<E>,
    constant: T,
    u: &[T],
    out: &mut [T],
) {
    let stride = visit.stride::<L>(out.len());
    let first = out[visit.lane..].as_mut_ptr();
    let place = |index: u32| first.wrapping_add(index as usize * stride).cast::<[T; L]>();
    let mut sum = [T::ZERO; L];
    for turn in 0..visit.rows.len() {
        let (slot, indices, values) = visit.row(turn);
        visit.look_ahead(turn);
        visit.look_ahead_in::<T, L>(turn, first, stride);
        let term = lanes(u, slot);
        add_scaled(&mut sum, term, T::ONE);
        // SAFETY: each index is below `columns`, and `stride` checked that `out` holds that many
        // rows. No reference into `out` is alive.
        unsafe { add_row(term, indices, values, place) };
    }
    let mut total = lanes(out, visit.lane);
    add_scaled(&mut total, sum, constant);
    out[visit.lane..][..L].copy_from_slice(&total);
}

/// Gives `visit` the place in the row, and in the band, of each of a row's columns that is in it.
#[inline(always)]
fn for_each_in_band(row: &[u32], band: &Range<usize>, mut visit: impl FnMut(usize, usize)) {
    const RUN: usize = 63;
    let (first, len, mut places) = (band.start as u32, band.len() as u32, [0_u8; RUN + 1]);
    for (start, indices) in (0..).step_by(RUN).zip(row.chunks(RUN)) {
        // Listing them without a branch is far quicker than testing each.
        let mut count = 0;
        for (place, index) in indices.iter().enumerate() {
            places[count & RUN] = place as u8;
            count += usize::from(index.wrapping_sub(first) < len);
        }
        for place in places[..count].iter().map(|&place| usize::from(place)) {
            visit(start + place, (indices[place] - first) as usize);
        }
    }
}

/// [`scatter`] for a band of the columns, which `out` holds, in all the lanes.
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn scatter_band<T: Real, E: Entries>(
    visit: Visit<E>,
    constant: T,
    u: &[T],
    band: Range<usize>,
    out: &mut [T],
) {
    let width = visit.width;
    with_width!(
        width,
        {
            let mut add = |column: usize, term: &[T], scale: T| {
                for (total, &term) in out[column * width..][..width].iter_mut().zip(term) {
                    *total += term * scale;
                }
            };
            for turn in 0..visit.rows.len() {
                visit.look_ahead(turn);
                let (slot, indices, values) = visit.row(turn);
                let term = &u[slot..][..width];
                if band.start == 0 {
                    add(0, term, constant);
                }
                for_each_in_band(indices, &band, |at, column| add(column, term, values.get(at)));
            }
        },
        1,
        8,
        12,
        16
    );
}
