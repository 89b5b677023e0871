//! Element-wise work on blocks of any width.
//!
//! A strip is a few hundred elements, a whole number of rows. Repeating each lane's scalars to
//! the length of a strip turns per-lane arithmetic into one flat loop, which vectorises alike
//! for one lane and for sixteen.

use std::ops::Range;

use multiversion::multiversion;

use super::{Block, Buffer, Real};
use crate::runtime::Team;

/// How many terms a single-precision sum takes.
const MOST_TERMS: usize = 64;

/// The elements in a strip.
pub fn length(width: usize) -> usize {
    // A power of two of rows divides a tile evenly.
    width << (512 / width).max(1).ilog2()
}

/// One value for each lane, repeated to fill a strip.
pub fn spread<T: Real>(lanes: &[f64]) -> Buffer<T> {
    let mut strip = Buffer::zeros(length(lanes.len()));
    for (item, &value) in strip.iter_mut().zip(lanes.iter().cycle()) {
        *item = T::from_f64(value);
    }
    strip
}

/// `N` running sums for each lane, kept as strips.
pub struct Sums<T, const N: usize> {
    strips: Buffer<T>,
    /// Single-precision strips are emptied into these before they lose their digits.
    totals: [Vec<f64>; N],
    uses: usize,
}

impl<T: Real, const N: usize> Sums<T, N> {
    pub fn new(width: usize) -> Self {
        let totals = std::array::from_fn(|_| vec![0.0; width]);
        Self { strips: Buffer::zeros(N * length(width)), totals, uses: 0 }
    }

    pub fn strips(&mut self) -> [&mut [T]; N] {
        self.uses += 1;
        if T::IS_SINGLE && self.uses.is_multiple_of(MOST_TERMS) {
            self.settle();
        }
        let len = self.strips.len() / N.max(1);
        let mut strips = self.strips.chunks_exact_mut(len.max(1));
        std::array::from_fn(|_| strips.next().expect("N strips"))
    }

    fn settle(&mut self) {
        let len = self.strips.len() / N.max(1);
        for (strip, totals) in self.strips.chunks_exact_mut(len.max(1)).zip(&mut self.totals) {
            fold(strip, totals);
            strip.fill(T::ZERO);
        }
    }

    /// Each sum's value in each lane, over every task's part in order.
    pub fn total(parts: impl IntoIterator<Item = Self>, width: usize) -> [Vec<f64>; N] {
        let mut totals = std::array::from_fn(|_| vec![0.0; width]);
        for mut part in parts {
            part.settle();
            totals.iter_mut().zip(&part.totals).for_each(|(total, part)| add(total, part));
        }
        totals
    }
}

/// Adds each lane of `rows` to its total, using `rows` as scratch.
fn fold<T: Real>(mut rows: &mut [T], totals: &mut [f64]) {
    let width = totals.len();
    while rows.len() > width {
        let (low, high) = rows.split_at_mut((rows.len() / width).div_ceil(2) * width);
        add(low, high);
        rows = low;
    }
    totals.iter_mut().zip(rows).for_each(|(total, item)| *total += item.as_f64());
}

/// Runs `kernel` on each strip of `outputs`, in parallel, and totals its sums for each lane.
pub fn sweep<T: Real, const M: usize, const N: usize>(
    team: &Team,
    outputs: [&mut Block<T>; M],
    kernel: impl Fn(Range<usize>, [&mut [T]; M], [&mut [T]; N]) + Sync,
) -> [Vec<f64>; N] {
    let (len, width) = (outputs[0].len(), outputs[0].width());
    let strip = length(width);
    let share = len.div_ceil(team.parts(len / 2)).next_multiple_of(strip);
    let mut shares = outputs.map(|block| block.chunks_mut(share));
    let tasks = (0..len).step_by(share).map(|start| (start, next_of_each(&mut shares)));
    let parts = team.map(tasks, |(start, outputs)| {
        let mut sums = Sums::new(width);
        let end = start + outputs[0].len();
        let mut strips = outputs.map(|output| output.chunks_mut(strip));
        for at in (start..end).step_by(strip) {
            kernel(at..end.min(at + strip), next_of_each(&mut strips), sums.strips());
        }
        sums
    });
    Sums::total(parts, width)
}

fn next_of_each<I: Iterator, const M: usize>(iterators: &mut [I; M]) -> [I::Item; M] {
    iterators.each_mut().map(|items| items.next().expect("blocks of one size"))
}

/// `total += term`
#[multiversion(targets = "simd")]
pub fn add<T: Real>(total: &mut [T], term: &[T]) {
    for (total, &term) in total.iter_mut().zip(term) {
        *total += term;
    }
}

/// `total += a * b`
#[multiversion(targets = "simd")]
pub fn add_product<T: Real>(total: &mut [T], a: &[T], b: &[T]) {
    for (total, (&a, &b)) in total.iter_mut().zip(a.iter().zip(b)) {
        *total += a * b;
    }
}

/// `total += a * b * c`
#[multiversion(targets = "simd")]
pub fn add_triple<T: Real>(total: &mut [T], a: &[T], b: &[T], c: &[T]) {
    for ((total, &a), (&b, &c)) in total.iter_mut().zip(a).zip(b.iter().zip(c)) {
        *total += a * b * c;
    }
}

/// `product *= factor`
#[multiversion(targets = "simd")]
pub fn multiply<T: Real>(product: &mut [T], factor: &[T]) {
    for (product, &factor) in product.iter_mut().zip(factor) {
        *product *= factor;
    }
}

/// `out = base + a * b`
#[multiversion(targets = "simd")]
pub fn set_sum<T: Real>(out: &mut [T], base: &[T], a: &[T], b: &[T]) {
    for ((out, &base), (&a, &b)) in out.iter_mut().zip(base).zip(a.iter().zip(b)) {
        *out = base + a * b;
    }
}

/// Moves the first of `sums` into `carried`.
#[multiversion(targets = "simd")]
pub fn carry<T: Real>(sums: &mut [T], carried: &mut [f64]) {
    for (sum, carried) in sums.iter_mut().zip(carried) {
        *carried += std::mem::replace(sum, T::ZERO).as_f64();
    }
}
