//! The sums over rows for `trirls.inference`.

use std::num::NonZeroUsize;

use numpy::{PyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use super::arguments::{DataArg, MatrixArg, TrainingArg, Vector};
use super::monitor::detached;
use super::names;
use crate::analysis::{self, Change, Estimates};
use crate::fit;

type Array<'py> = Bound<'py, PyArray1<f64>>;

#[derive(FromPyObject)]
pub(super) struct EstimatesArg {
    family: String,
    theta: Option<f64>,
    power: Option<f64>,
    values: Vector,
    thresholds: usize,
    lanes: usize,
    intercept: bool,
    threads: Option<NonZeroUsize>,
}

impl EstimatesArg {
    fn borrow(&self) -> PyResult<Estimates<'_>> {
        let Self { thresholds, lanes, intercept, threads, .. } = *self;
        let family = names::family(&self.family, self.theta, self.power)?;
        Ok(Estimates { family, values: &self.values, thresholds, lanes, intercept, threads })
    }
}

#[derive(FromPyObject)]
pub(super) enum ChangeArg {
    Lane(usize),
    Rates(MatrixArg),
}

#[pyfunction]
pub(super) fn average(
    py: Python<'_>,
    model: EstimatesArg,
    x: MatrixArg,
    weights: Option<Vector>,
    offset: Option<Vector>,
    change: Option<ChangeArg>,
) -> PyResult<(Array<'_>, Array<'_>)> {
    let (model, weights, offset) = (model.borrow()?, weights.as_deref(), offset.as_deref());
    let change = match &change {
        None => Change::None,
        Some(ChangeArg::Lane(lane)) => Change::Lane(*lane),
        Some(ChangeArg::Rates(rates)) => Change::Rates(rates.borrow()),
    };
    let (values, gradients) = detached(py, None, |monitor| {
        analysis::average(model, x.borrow(), weights, offset, change, monitor)
    })?;
    Ok((PyArray1::from_vec(py, values), PyArray1::from_vec(py, gradients)))
}

#[pyfunction]
pub(super) fn intervals(
    model: EstimatesArg,
    covariance: Vector,
    x: MatrixArg,
    offset: Option<Vector>,
    reach: f64,
    mut out: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    let (py, model, offset) = (out.py(), model.borrow()?, offset.as_deref());
    let out = out.as_slice_mut()?;
    detached(py, None, |monitor| {
        analysis::intervals(model, &covariance, x.borrow(), offset, reach, out, monitor)
    })
}

#[pyfunction]
pub(super) fn residuals(
    model: EstimatesArg,
    data: DataArg,
    mut out: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    let (py, model) = (out.py(), model.borrow()?);
    let out = out.as_slice_mut()?;
    detached(py, None, |monitor| analysis::residuals(model, data.borrow(), out, monitor))
}

#[pyfunction]
pub(super) fn deviance(py: Python, model: EstimatesArg, data: DataArg) -> PyResult<f64> {
    let model = model.borrow()?;
    detached(py, None, |monitor| analysis::deviance(model, data.borrow(), monitor))
}

#[pyfunction]
pub(super) fn leverages(
    py: Python<'_>,
    training: TrainingArg,
    working: Vector,
    threads: Option<NonZeroUsize>,
) -> PyResult<Array<'_>> {
    let (data, options) = (training.data(), training.options(threads));
    let hats = detached(py, None, |monitor| fit::leverages(data, &working, &options, monitor))?;
    Ok(PyArray1::from_vec(py, hats))
}
