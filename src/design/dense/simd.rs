//! The inner loops for one vector, straight on the rows or columns of X.

use std::ops::Range;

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

/// `out[k] += line k · factors`
#[multiversion(targets = "simd")]
fn add_dots<T: Real, V: Real, const SQUARE: bool>(lines: Lines<V>, factors: &[T], out: &mut [T]) {
    let (factor_runs, factors_left) = factors[..lines.len].as_chunks::<8>();
    for (slot, total) in out.iter_mut().enumerate() {
        let (runs, left) = lines.get(slot).as_chunks::<8>();
        let mut sums = [T::ZERO; 8];
        for (run, factors) in runs.iter().zip(factor_runs) {
            for at in 0..8 {
                sums[at] += entry::<T, V, SQUARE>(run[at]) * factors[at];
            }
        }
        let mut sum = *total;
        for (&value, &factor) in left.iter().zip(factors_left) {
            sum += entry::<T, V, SQUARE>(value) * factor;
        }
        let [a, b, c, d, e, f, g, h] = sums;
        *total = sum + (((a + e) + (c + g)) + ((b + f) + (d + h)));
    }
}

/// `out += Σ factors[k] * line k`
#[multiversion(targets = "simd")]
fn add_multiples<T: Real, V: Real, const SQUARE: bool>(
    lines: Lines<V>,
    factors: &[T],
    out: &mut [T],
) {
    let (out, entry) = (&mut out[..lines.len], entry::<T, V, SQUARE>);
    let (fours, left) = factors.as_chunks::<4>();
    for (group, &[p, q, r, s]) in fours.iter().enumerate() {
        let (a, b) = (lines.get(4 * group), lines.get(4 * group + 1));
        let (c, d) = (lines.get(4 * group + 2), lines.get(4 * group + 3));
        lines.look_ahead(4 * group..4 * group + 4, factors.len());
        for at in 0..lines.len {
            out[at] +=
                (entry(a[at]) * p + entry(b[at]) * q) + (entry(c[at]) * r + entry(d[at]) * s);
        }
    }
    for (slot, &factor) in left.iter().enumerate() {
        for (total, &value) in out.iter_mut().zip(lines.get(4 * fours.len() + slot)) {
            *total += entry(value) * factor;
        }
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
