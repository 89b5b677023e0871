//! The extension module `trirls._core`: the only code that knows Python.
//!
//! Each function borrows its arrays, releases the GIL, and wraps what the crate returns.

mod allocator;
mod arguments;
mod cluster;
mod monitor;
mod names;
mod results;

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::Error;

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Invalid(_) => PyValueError::new_err(message),
            Error::OutOfMemory(_) => PyMemoryError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(message),
            Error::Internal(_) => PyRuntimeError::new_err(message),
        }
    }
}

#[pymodule(name = "_core")]
mod extension {
    use std::num::NonZeroUsize;

    use numpy::{PyReadonlyArray1, PyReadwriteArray1};
    use pyo3::prelude::*;
    use pyo3::types::{PyDict, PyTuple};

    use super::arguments::{
        DataArg, MatrixArg, OptionsArg, PredictorArg, TrainingArg, Vector, slice,
    };
    use super::monitor::detached;
    use super::{names, results};
    use crate::{Averaging, LibsvmOptions, Options};

    #[pymodule_export]
    use super::cluster::{Shard, answer, extents, fit_cluster};

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn path<'py>(
        py: Python<'py>,
        data: DataArg<'py>,
        options: OptionsArg<'py>,
        ridges: Vec<f64>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let classes = data.classes()?;
        let (data, options) = (data.borrow(classes.as_ref())?, options.borrow()?);
        let fits =
            detached(py, progress, |monitor| crate::path(&data, &options, &ridges, monitor))?;
        fits.into_iter().map(|fit| results::fit(py, fit)).collect()
    }

    #[pyfunction]
    fn cross_validate<'py>(
        data: DataArg<'py>,
        options: OptionsArg<'py>,
        ridges: Vec<f64>,
        folds: PyReadonlyArray1<'py, u32>,
        metric: &str,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (py, classes) = (folds.py(), data.classes()?);
        let (data, options) = (data.borrow(classes.as_ref())?, options.borrow()?);
        let (folds, metric) = (folds.as_slice()?, names::metric(metric)?);
        let result = detached(py, progress, |monitor| {
            crate::cross_validate(&data, &options, folds, &ridges, metric, monitor)
        })?;
        results::cross_validation(py, result)
    }

    #[pyfunction]
    fn fit_kernel<'py>(
        py: Python<'py>,
        data: DataArg<'py>,
        options: OptionsArg<'py>,
        ridge: f64,
        kernel: (String, f64, u64, f64),
        landmarks: Option<Vec<usize>>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(Bound<'py, PyDict>, Option<Vec<usize>>)> {
        let (classes, options) = (data.classes()?, Options { ridge, ..options.borrow()? });
        let data = data.borrow(classes.as_ref())?;
        let kernel = names::kernel(&kernel.0, kernel.1, kernel.2, kernel.3)?;
        let fitted = detached(py, progress, |monitor| {
            crate::fit_kernel(&data, &options, kernel, landmarks.as_deref(), monitor)
        })?;
        Ok((results::fit(py, fitted.fit)?, fitted.basis))
    }

    #[pyfunction]
    fn default_gamma(py: Python, x: MatrixArg, weights: Option<Vector>) -> PyResult<f64> {
        let (x, weights) = (x.borrow()?, slice(&weights)?);
        detached(py, None, |monitor| crate::default_gamma(x, weights, monitor))
    }

    #[pyfunction]
    fn parse_libsvm<'py>(
        text: PyReadonlyArray1<'py, u8>,
        columns: Option<usize>,
        zero_based: Option<bool>,
        multilabel: bool,
        threads: Option<NonZeroUsize>,
    ) -> PyResult<Bound<'py, PyTuple>> {
        let (py, text) = (text.py(), text.as_slice()?);
        let options = LibsvmOptions { columns, zero_based, multilabel, threads };
        results::libsvm(
            py,
            detached(py, None, |monitor| crate::parse_libsvm(text, &options, monitor))?,
        )
    }

    #[pyfunction]
    fn predict(
        model: PredictorArg,
        x: MatrixArg,
        offset: Option<Vector>,
        threads: Option<NonZeroUsize>,
        output: &str,
        mut out: PyReadwriteArray1<f64>,
    ) -> PyResult<()> {
        let (py, output) = (out.py(), names::output(output)?);
        let (model, x, offset) = (model.borrow(threads)?, x.borrow()?, slice(&offset)?);
        let out = out.as_slice_mut()?;
        detached(py, None, |monitor| model.predict(x, offset, output, out, monitor))
    }

    #[pyfunction]
    fn rank(
        model: PredictorArg,
        x: MatrixArg,
        offset: Option<Vector>,
        threads: Option<NonZeroUsize>,
        output: &str,
        count: usize,
        mut out: (PyReadwriteArray1<i64>, PyReadwriteArray1<f64>),
    ) -> PyResult<()> {
        let (py, output) = (out.0.py(), names::output(output)?);
        let (model, x, offset) = (model.borrow(threads)?, x.borrow()?, slice(&offset)?);
        let out = (out.0.as_slice_mut()?, out.1.as_slice_mut()?);
        detached(py, None, |monitor| model.rank(x, offset, output, count, out, monitor))
    }

    #[pyfunction]
    fn average(
        model: PredictorArg,
        x: MatrixArg,
        offset: Option<Vector>,
        threads: Option<NonZeroUsize>,
        covariance: Vector,
        posterior: bool,
        mut out: PyReadwriteArray1<f64>,
    ) -> PyResult<()> {
        let (py, averaging) =
            (out.py(), if posterior { Averaging::Posterior } else { Averaging::KingZeng });
        let (model, x, offset) = (model.borrow(threads)?, x.borrow()?, slice(&offset)?);
        let (covariance, out) = (covariance.as_slice()?, out.as_slice_mut()?);
        detached(py, None, |monitor| model.average(x, offset, covariance, averaging, out, monitor))
    }

    #[pyfunction]
    fn variances(
        py: Python,
        model: PredictorArg,
        training: TrainingArg,
        features: Vec<usize>,
        threads: Option<NonZeroUsize>,
    ) -> PyResult<Vec<f64>> {
        let (model, x, options) =
            (model.borrow(threads)?, training.x.borrow()?, training.options(threads)?);
        let (weights, offset) = (slice(&training.weights)?, slice(&training.offset)?);
        detached(py, None, |monitor| {
            crate::variances(&model, x, weights, offset, &options, &features, monitor)
        })
    }

    /// For the benchmarks.
    #[pyfunction]
    fn parallel_seconds() -> f64 {
        1e-9 * crate::team::PARALLEL_NANOS.load(std::sync::atomic::Ordering::Relaxed) as f64
    }

    #[pyfunction]
    fn check_weights(weights: Vector, rows: usize) -> PyResult<()> {
        Ok(crate::fit::check_weights(weights.as_slice()?, rows)?)
    }

    #[pyfunction]
    fn auc(py: Python, y: Vector, score: Vector, weights: Option<Vector>) -> PyResult<f64> {
        let (y, score, weights) = (y.as_slice()?, score.as_slice()?, slice(&weights)?);
        Ok(py.detach(|| crate::metrics::auc(y, score, weights))?)
    }
}
