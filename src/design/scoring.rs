//! X times fitted coefficients, straight from the caller's arrays.
//!
//! One product would not repay packing, so these loops check X as they read it: a bad index or
//! value makes its row's score NaN, and only such rows are then examined.

use std::ops::Range;

use super::dense::add_product;
use super::{Power, Rows};
use crate::block::{Real, prefetch};
use crate::data::csr::{Bounded, Index};
use crate::data::{Dense, Matrix, with_floats, with_indices};
use crate::error::Result;

/// Misses on the coefficients keep the processor from reading X far enough ahead by itself.
const ENTRIES_AHEAD: usize = 512;

/// A matrix that is ready to be multiplied by coefficients.
pub struct Scorer<'a>(Storage<'a>);

enum Storage<'a> {
    Sparse(Bounded<'a>),
    Dense(Dense<'a>),
}

impl<'a> Scorer<'a> {
    pub fn new(x: Matrix<'a>) -> Result<Self> {
        x.check_shape()?;
        Ok(Self(match x {
            Matrix::Csr(csr) => Storage::Sparse(Bounded::new(csr)?),
            Matrix::Dense(dense) => Storage::Dense(dense.check_size().map(|()| dense)?),
        }))
    }

    /// Names the first entry of a row that is out of range or not finite.
    pub fn check_row(&self, row: usize) -> Result<()> {
        match &self.0 {
            Storage::Sparse(x) => x.check_row(row),
            Storage::Dense(x) => x.check_row(row),
        }
    }

    /// Gives `visit` the column and value of each nonzero in a row, which it checks first.
    #[inline(always)]
    pub fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) -> Result<()> {
        self.check_row(row)?;
        match &self.0 {
            Storage::Sparse(x) => {
                for (column, value) in x.row(row) {
                    visit(column, value);
                }
            }
            Storage::Dense(x) => {
                for column in (0..x.shape.1).filter(|&column| x.get(row, column) != 0.0) {
                    visit(column, x.get(row, column));
                }
            }
        }
        Ok(())
    }

    /// `out += X[span] coef`
    pub fn add_scores(&self, span: Range<usize>, coef: &[f64], out: &mut [f64]) {
        match &self.0 {
            Storage::Dense(x) => {
                add_product(x, &Rows { span, picks: None }, Power::First, false, coef, out)
            }
            Storage::Sparse(x) => with_indices!(x.csr.indices, |indices| {
                with_floats!(x.csr.values, |values| {
                    for (total, pair) in out.iter_mut().zip(x.starts[span.start..].windows(2)) {
                        *total += dot(&indices[pair[0]..pair[1]], &values[pair[0]..pair[1]], coef);
                    }
                })
            }),
        }
    }
}

#[inline(always)]
fn dot<I: Index, V: Real>(indices: &[I], values: &[V], coef: &[f64]) -> f64 {
    let term = |index: I, value: V| match coef.get(index.position()) {
        Some(coef) => coef * value.as_f64(),
        None => f64::NAN,
    };
    let ((index_runs, indices), (value_runs, values)) =
        (indices.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (indices, values) in index_runs.iter().zip(value_runs) {
        prefetch(values.as_ptr().wrapping_add(ENTRIES_AHEAD));
        prefetch(indices.as_ptr().wrapping_add(ENTRIES_AHEAD));
        for at in 0..4 {
            sums[at] += term(indices[at], values[at]);
        }
    }
    let rest: f64 = indices.iter().zip(values).map(|(&index, &value)| term(index, value)).sum();
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
}
