//! X times fitted coefficients, straight from the caller's arrays.
//!
//! One product would not repay packing, so these loops check X as they read it: a bad index or
//! value makes its row's score NaN, and only such rows are then examined.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use multiversion::multiversion;

use super::dense::add_product;
use super::{Power, Rows};
use crate::block::{Real, prefetch};
use crate::data::csr::{Bounded, Index};
use crate::data::{Dense, Floats, Matrix, Order, with_floats, with_indices};
use crate::error::Result;

/// Misses on the coefficients keep the processor from reading X far enough ahead by itself.
const ENTRIES_AHEAD: usize = 512;
/// So many columns of single precision are widened at a time, and are still in cache when read.
const WIDENED_COLUMNS: usize = 256;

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

    /// X, if it is dense.
    pub fn dense(&self) -> Option<&Dense<'a>> {
        if let Storage::Dense(x) = &self.0 { Some(x) } else { None }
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

/// `out += X[span] table`, where `table` and `out` have the values of all the models side by side.
pub fn add_table_scores(x: &Dense, span: Range<usize>, table: &[f64], out: &mut [f64]) {
    let ((rows, columns), count) = (x.shape, span.len());
    if count == 0 || columns == 0 {
        return;
    }
    let models = out.len() / count;
    let table = MatRef::from_row_major_slice(table, columns, models);
    let mut out = MatMut::from_row_major_slice_mut(out, count, models);
    let values = match x.values {
        Floats::F32(values) => values,
        Floats::F64(values) => {
            let x = view(values, x.order, rows, columns).subrows(span.start, count);
            return matmul(out, Accum::Add, x, table, 1.0, Par::Seq);
        }
    };
    let mut wide = Vec::with_capacity(count * columns.min(WIDENED_COLUMNS));
    for first in (0..columns).step_by(WIDENED_COLUMNS) {
        let part = first..columns.min(first + WIDENED_COLUMNS);
        match x.order {
            Order::RowMajor => widen(values, columns, span.clone(), part.clone(), &mut wide),
            Order::ColumnMajor => widen(values, rows, part.clone(), span.clone(), &mut wide),
        }
        let (x, table) =
            (view(&wide, x.order, count, part.len()), table.subrows(first, part.len()));
        matmul(out.as_mut(), Accum::Add, x, table, 1.0, Par::Seq);
    }
}

fn view(values: &[f64], order: Order, rows: usize, columns: usize) -> MatRef<'_, f64> {
    match order {
        Order::RowMajor => MatRef::from_row_major_slice(values, rows, columns),
        Order::ColumnMajor => MatRef::from_column_major_slice(values, rows, columns),
    }
}

/// Sets `wide` to the same `part` of each of some `lines`, which are `stride` apart.
#[multiversion(targets = "simd")]
fn widen(
    values: &[f32],
    stride: usize,
    lines: Range<usize>,
    part: Range<usize>,
    wide: &mut Vec<f64>,
) {
    wide.resize(lines.len() * part.len(), 0.0);
    for (line, wide) in lines.zip(wide.chunks_exact_mut(part.len())) {
        for (wide, &value) in wide.iter_mut().zip(&values[line * stride..][part.clone()]) {
            *wide = value.into();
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
