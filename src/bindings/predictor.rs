//! A model that is checked and prepared once, for any number of predictions on any threads.

use std::num::NonZeroUsize;

use numpy::PyReadwriteArray1;
use pyo3::prelude::*;
use self_cell::self_cell;

use super::arguments::{MatrixArg, PredictorArg, Vector};
use super::monitor::detached;
use super::names;
use crate::inference::posterior::Averaging;
use crate::predict::{self, PreparedPredictor, Query};

self_cell!(
    struct Cell {
        owner: PredictorArg,
        #[covariant]
        dependent: PreparedPredictor,
    }
);

/// X, the offset and the threads.
#[derive(FromPyObject)]
struct QueryArg(MatrixArg, Option<Vector>, Option<NonZeroUsize>);

impl QueryArg {
    fn borrow(&self) -> Query<'_> {
        Query { x: self.0.borrow(), offset: self.1.as_deref(), threads: self.2 }
    }
}

#[pyclass(frozen, module = "trirls._core")]
pub(super) struct Predictor(Cell);

impl Predictor {
    pub fn prepared(&self) -> &PreparedPredictor<'_> {
        self.0.borrow_dependent()
    }
}

#[pyfunction]
pub(super) fn check_covariance(covariance: Vector) -> PyResult<()> {
    Ok(predict::check_covariance(&covariance)?)
}

#[pymethods]
impl Predictor {
    #[new]
    fn new(py: Python, model: PredictorArg) -> PyResult<Self> {
        let cell = Cell::try_new(model, |model| {
            let model = model.borrow(None)?;
            detached(py, None, |monitor| PreparedPredictor::new(model, monitor))
        });
        cell.map(Self)
    }

    fn predict(
        &self,
        query: QueryArg,
        output: &str,
        mut out: PyReadwriteArray1<f64>,
    ) -> PyResult<()> {
        let (py, output, model) = (out.py(), names::output(output)?, self.0.borrow_dependent());
        let out = out.as_slice_mut()?;
        detached(py, None, |monitor| model.predict(query.borrow(), output, out, monitor))
    }

    fn rank(
        &self,
        query: QueryArg,
        output: &str,
        count: usize,
        mut best: PyReadwriteArray1<i64>,
        mut values: PyReadwriteArray1<f64>,
    ) -> PyResult<()> {
        let (py, output, model) = (best.py(), names::output(output)?, self.0.borrow_dependent());
        let (best, values) = (best.as_slice_mut()?, values.as_slice_mut()?);
        detached(py, None, |monitor| {
            model.rank(query.borrow(), output, count, best, values, monitor)
        })
    }

    fn average(
        &self,
        query: QueryArg,
        covariance: Vector,
        posterior: bool,
        mut out: PyReadwriteArray1<f64>,
    ) -> PyResult<()> {
        let averaging = if posterior { Averaging::Posterior } else { Averaging::KingZeng };
        let (py, model) = (out.py(), self.0.borrow_dependent());
        let out = out.as_slice_mut()?;
        detached(py, None, |monitor| {
            model.average(query.borrow(), &covariance, averaging, out, monitor)
        })
    }
}
