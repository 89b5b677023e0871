//! The inner loops for one vector, straight on the rows or columns of X.

use std::ops::Range;

use itertools::izip;
use multiversion::multiversion;

use crate::block::{Real, prefetch};
use crate::data::{Dense, Order, with_floats};
use crate::design::{Power, Rows};

/// The contiguous runs of some rows of X: the rows themselves, or their part of each column.
struct Lines<'a, V> {
    values: &'a [V],
    stride: usize,
    len: usize,
    picks: Option<&'a [u16]>,
}

impl<'a, V> Lines<'a, V> {
    fn new(x: &Dense, values: &'a [V], rows: &Rows<'a>) -> Self {
        let (stride, len) = match x.order {
            Order::RowMajor => (x.shape.1, x.shape.1),
            Order::ColumnMajor => (x.shape.0, rows.span.len()),
        };
        let first = (rows.span.start * x.strides().0).min(values.len());
        Self { values: &values[first..], stride, len, picks: rows.picks }
    }

    /// Starts to load the same rows of the next tile, while these ones need only the cache.
    #[inline(always)]
    fn look_ahead(&self, slots: Range<usize>, tile_rows: usize) {
        if self.picks.is_none() && self.stride == self.len {
            let next = self.values.as_ptr().wrapping_add((slots.start + tile_rows) * self.len);
            for at in (0..slots.len() * self.len).step_by(64 / size_of::<V>()) {
                prefetch(next.wrapping_add(at));
            }
        }
    }

    #[inline(always)]
    fn get(&self, slot: usize) -> &'a [V] {
        let line = self.picks.map_or(slot, |picks| picks[slot].into());
        &self.values[line * self.stride..][..self.len]
    }
}

#[inline(always)]
fn entry<T: Real, V: Real, const SQUARE: bool>(value: V) -> T {
    T::from_f64(if SQUARE { value.as_f64() * value.as_f64() } else { value.as_f64() })
}

/// A line's last `W` entries, which may overlap the whole runs before them.
#[inline(always)]
fn last_run<V, const W: usize>(line: &[V]) -> &[V; W] {
    line.last_chunk().expect("a line of at least one run")
}

/// `out[k] += line k · factors`, in runs of `W` entries.
#[inline(always)]
fn dots<T: Real, V: Real, const SQUARE: bool, const W: usize>(
    lines: Lines<V>,
    factors: &[T],
    out: &mut [T],
) {
    let (runs, left) = factors[..lines.len].as_chunks::<W>();
    let (mut tail, last) = ([T::ZERO; W], out.len().saturating_sub(1));
    tail[W - left.len()..].copy_from_slice(left);
    for (first, out) in (0..).step_by(4).zip(out.chunks_mut(4)) {
        let line = |at: usize| lines.get((first + at).min(last));
        let four = [line(0), line(1), line(2), line(3)];
        let mut sums = [[T::ZERO; W]; 4];
        let mut add = |values: [&[V; W]; 4], factors: &[T; W]| {
            for line in 0..4 {
                for at in 0..W {
                    sums[line][at] += entry::<T, V, SQUARE>(values[line][at]) * factors[at];
                }
            }
        };
        let whole = |at: usize| &four[at].as_chunks::<W>().0[..runs.len()];
        for (a, b, c, d, factors) in izip!(whole(0), whole(1), whole(2), whole(3), runs) {
            add([a, b, c, d], factors);
        }
        if !left.is_empty() {
            add(
                [last_run(four[0]), last_run(four[1]), last_run(four[2]), last_run(four[3])],
                &tail,
            );
        }
        for (total, sums) in out.iter_mut().zip(&sums) {
            *total += sums[1..].iter().fold(sums[0], |sum, &term| sum + term);
        }
    }
}

/// `out += Σ factors[k] * line k`, in runs of `W` entries.
#[inline(always)]
fn multiples<T: Real, V: Real, const SQUARE: bool, const W: usize>(
    lines: Lines<V>,
    factors: &[T],
    out: &mut [T],
) {
    let (runs, left) = out[..lines.len].as_chunks_mut::<W>();
    let (mut tail, entry) = ([T::ZERO; W], entry::<T, V, SQUARE>);
    for first in (0..factors.len()).step_by(4) {
        let line = |at: usize| lines.get((first + at).min(factors.len() - 1));
        let factor = |at: usize| factors.get(first + at).copied().unwrap_or(T::ZERO);
        let four = [line(0), line(1), line(2), line(3)];
        let [p, q, r, s] = [factor(0), factor(1), factor(2), factor(3)];
        lines.look_ahead(first..first + 4, factors.len());
        let add = |total: &mut [T; W], [a, b, c, d]: [&[V; W]; 4]| {
            let mut sums = *total;
            for at in 0..W {
                sums[at] +=
                    (entry(a[at]) * p + entry(b[at]) * q) + (entry(c[at]) * r + entry(d[at]) * s);
            }
            *total = sums;
        };
        let count = runs.len();
        let whole = |at: usize| &four[at].as_chunks::<W>().0[..count];
        for (total, a, b, c, d) in izip!(&mut *runs, whole(0), whole(1), whole(2), whole(3)) {
            add(total, [a, b, c, d]);
        }
        add(
            &mut tail,
            [last_run(four[0]), last_run(four[1]), last_run(four[2]), last_run(four[3])],
        );
    }
    let overlap = W - left.len();
    izip!(left, &tail[overlap..]).for_each(|(total, &sum)| *total += sum);
}

#[multiversion(targets = "simd")]
fn add_dots<T: Real, V: Real, const SQUARE: bool>(lines: Lines<V>, factors: &[T], out: &mut [T]) {
    match lines.len {
        8.. if T::IS_SINGLE => dots::<T, V, SQUARE, 8>(lines, factors, out),
        4.. => dots::<T, V, SQUARE, 4>(lines, factors, out),
        1.. => dots::<T, V, SQUARE, 1>(lines, factors, out),
        0 => {}
    }
}

#[multiversion(targets = "simd")]
fn add_multiples<T: Real, V: Real, const SQUARE: bool>(
    lines: Lines<V>,
    factors: &[T],
    out: &mut [T],
) {
    match lines.len {
        8.. if T::IS_SINGLE => multiples::<T, V, SQUARE, 8>(lines, factors, out),
        4.. => multiples::<T, V, SQUARE, 4>(lines, factors, out),
        1.. => multiples::<T, V, SQUARE, 1>(lines, factors, out),
        0 => {}
    }
}

/// `out += X[rows] v`, or the same with the transpose, without the leading column.
pub fn add_product<T: Real>(
    x: &Dense,
    rows: &Rows,
    power: Power,
    transpose: bool,
    v: &[T],
    out: &mut [T],
) {
    with_floats!(x.values, |values| {
        let lines = Lines::new(x, values, rows);
        match ((x.order == Order::RowMajor) != transpose, power) {
            (true, Power::First) => add_dots::<T, _, false>(lines, v, out),
            (true, Power::Second) => add_dots::<T, _, true>(lines, v, out),
            (false, Power::First) => add_multiples::<T, _, false>(lines, v, out),
            (false, Power::Second) => add_multiples::<T, _, true>(lines, v, out),
        }
    });
}
