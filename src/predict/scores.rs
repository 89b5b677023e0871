//! The linear predictors of new rows.

use std::ops::Range;

use itertools::izip;
use multiversion::multiversion;

use super::{CoefView, Predictor};
use crate::data::{Dense, Floats, Matrix, Order};
use crate::design::{Scorer, add_table_scores};
use crate::error::{Error, Result, invalid};
use crate::kernel::Basis;

/// The linear predictors of a matrix's rows.
pub(super) struct Scores<'a> {
    pub predictor: &'a Predictor<'a>,
    pub scorer: Scorer<'a>,
    pub basis: Option<&'a Basis>,
    pub offset: Option<&'a [f64]>,
}

impl Scores<'_> {
    pub fn write(&self, rows: Range<usize>, out: &mut [f64]) -> Result<()> {
        let intercept = self.predictor.intercept;
        for (row, out) in rows.clone().zip(out.chunks_exact_mut(intercept.len())) {
            let offset = self.offset.map_or(0.0, |offset| offset[row]);
            out.iter_mut().zip(intercept).for_each(|(out, intercept)| *out = intercept + offset);
        }
        match &self.basis {
            None => self.add(&self.scorer, rows.clone(), out)?,
            Some(basis) => {
                let shape = (rows.len(), basis.rows().len());
                let mut values = vec![0.0; shape.0 * shape.1];
                basis.compare_span(&self.scorer, rows.clone(), &mut values)?;
                if let Some(at) = values.iter().position(|value| !value.is_finite()) {
                    return Err(overflow(rows.start + at / shape.1));
                }
                let values = Dense { shape, order: Order::RowMajor, values: Floats::F64(&values) };
                self.add(&Scorer::new(Matrix::Dense(values))?, 0..shape.0, out)?;
            }
        }
        // This test has no branch, so it vectorises.
        if out.iter().fold(true, |is_sound, score| is_sound & score.is_finite()) {
            return Ok(());
        }
        for (at, score) in out.iter().enumerate().filter(|(_, score)| !score.is_finite()) {
            let row = rows.start + at / intercept.len();
            self.scorer.check_row(row)?;
            if score.is_nan() {
                return Err(overflow(row));
            }
        }
        Ok(())
    }

    /// `out += X[rows] coef`
    fn add(&self, x: &Scorer, rows: Range<usize>, out: &mut [f64]) -> Result<()> {
        let Predictor { coef, intercept, .. } = *self.predictor;
        if let (CoefView::Dense(coef), [_]) = (coef, intercept) {
            x.add_scores(rows, coef, out);
            return Ok(());
        }
        if let (CoefView::Dense(table), Some(x)) = (coef, x.dense()) {
            add_table_scores(x, rows, table, out);
            return Ok(());
        }
        izip!(rows, out.chunks_exact_mut(intercept.len()))
            .try_for_each(|(row, out)| add_row_scores(x, row, coef, out))
    }
}

fn overflow(row: usize) -> Error {
    invalid!(row = row, "`X` has values in `row` so large that its score overflows")
}

#[multiversion(targets = "simd")]
fn add_row_scores(scorer: &Scorer, row: usize, coef: CoefView, out: &mut [f64]) -> Result<()> {
    let models = out.len();
    match coef {
        CoefView::Dense(table) => scorer.visit_row(row, |feature, value| {
            for (out, coef) in out.iter_mut().zip(&table[feature * models..][..models]) {
                *out += coef * value;
            }
        }),
        CoefView::Sparse(table) => scorer.visit_row(row, |feature, value| {
            for (model, coef) in table.outer_view(feature).expect("a checked column").iter() {
                out[model] += coef * value;
            }
        }),
    }
}
