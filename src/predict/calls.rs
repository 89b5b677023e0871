//! Predictions from a model that is used once, and so is prepared for each call.

use super::prepared::{PreparedPredictor, Query, check_covariance};
use super::{Output, Predictor};
use crate::data::Matrix;
use crate::error::Result;
use crate::inference::posterior::Averaging;
use crate::runtime::Monitor;

impl Predictor<'_> {
    /// Writes a row of `out` for each row of `x`, with a value for each model.
    pub fn predict(
        &self,
        x: Matrix,
        offset: Option<&[f64]>,
        output: Output,
        out: &mut [f64],
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let query = Query { x, offset, threads: self.threads };
        PreparedPredictor::new(*self, monitor)?.predict(query, output, out, monitor)
    }

    /// Writes each row's mean, allowing for the covariance of one model's coefficients.
    ///
    /// `covariance` is as in [`crate::Fit`].
    pub fn average(
        &self,
        x: Matrix,
        offset: Option<&[f64]>,
        covariance: &[f64],
        averaging: Averaging,
        out: &mut [f64],
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let query = Query { x, offset, threads: self.threads };
        check_covariance(covariance)?;
        PreparedPredictor::new(*self, monitor)?.average(query, covariance, averaging, out, monitor)
    }

    /// Writes each row's best `count` models, best first, and their outputs.
    pub fn rank(
        &self,
        x: Matrix,
        offset: Option<&[f64]>,
        output: Output,
        count: usize,
        (best, values): (&mut [i64], &mut [f64]),
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let query = Query { x, offset, threads: self.threads };
        PreparedPredictor::new(*self, monitor)?.rank(query, output, count, best, values, monitor)
    }
}
