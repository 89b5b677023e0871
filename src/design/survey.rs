//! One look at every value of X, before a fit.

use multiversion::multiversion;

use super::conditioning::{Conditioning, Extent, SAFE_SIZES};
use crate::block::Real;
use crate::data::{Dense, Floats, Order, with_floats};
use crate::runtime::Team;

const RUN: usize = 1024;

/// What is true of a set of values.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Census {
    pub squares: f64,
    /// All of them if every value is 1, and otherwise fewer.
    pub ones: usize,
    /// Not zero, and too large or small for single precision, or not finite.
    pub extremes: usize,
}

impl std::iter::Sum for Census {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self {
            squares: a.squares + b.squares,
            ones: a.ones + b.ones,
            extremes: a.extremes + b.extremes,
        })
    }
}

/// Counts the first `len` values.
pub(super) fn census(values: Floats, len: usize, team: &Team) -> Census {
    let share = len.div_ceil(team.parts(len / 4)).max(1);
    with_floats!(values, |values| team.map(values[..len].chunks(share), count)).into_iter().sum()
}

#[multiversion(targets = "simd")]
fn count<V: Real>(values: &[V]) -> Census {
    let mut census = Census::default();
    for run in values.chunks(RUN) {
        // Most large matrices hold only ones, and this is all that they need.
        if run.iter().fold(true, |all, &value| all & (value == V::ONE)) {
            census.ones += run.len();
            census.squares += run.len() as f64;
            continue;
        }
        for value in run {
            let value = value.as_f64();
            let safe = (value.abs() >= *SAFE_SIZES.start()) & (value.abs() <= *SAFE_SIZES.end());
            census.extremes += usize::from(!safe & (value != 0.0));
        }
        let (eights, rest) = run.as_chunks::<8>();
        let mut squares = [0.0; 8];
        for eight in eights {
            for at in 0..8 {
                squares[at] += eight[at].as_f64() * eight[at].as_f64();
            }
        }
        census.squares +=
            rest.iter().map(|value| value.as_f64().powi(2)).chain(squares).sum::<f64>();
    }
    census
}

/// Each column's extent, or as much of it as proves that the column needs no shift.
///
/// With `whole`, every row is read. Otherwise a few rows settle most matrices.
pub(super) fn dense_extents(
    x: &Dense,
    rules: &Conditioning,
    whole: bool,
    team: &Team,
) -> Vec<Extent> {
    let (rows, columns) = x.shape;
    let share = columns.div_ceil(team.parts(if whole { rows * columns } else { 0 })).max(1);
    let mut extents = vec![Extent::EMPTY; columns];
    team.map(extents.chunks_mut(share).enumerate(), |(part, extents)| {
        let band = if x.order == Order::RowMajor { 64 } else { 1024 };
        let mut open: Vec<_> = (part * share..).zip(extents).collect();
        for first in (0..rows).step_by(band) {
            team.checkpoint();
            for (column, extent) in &mut open {
                let live = (first..rows.min(first + band)).filter(|&row| rules.counts(row));
                live.for_each(|row| extent.include(x.get(row, *column)));
            }
            open.retain(|(_, e)| whole || e.least > e.most || rules.transform(**e).shift != 0.0);
        }
    });
    extents
}
