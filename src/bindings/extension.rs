//! The functions that Python sees.

#[pyo3::pymodule(name = "_core")]
mod module {
    use std::num::NonZeroUsize;

    use pyo3::prelude::*;
    use pyo3::types::{PyDict, PyTuple};

    use crate::bindings::arguments::{
        DataArg, FoldsArg, MatrixArg, OptionsArg, PredictorArg, TrainingArg, Vector,
    };
    use crate::bindings::monitor::detached;
    use crate::bindings::owned::Owned;
    use crate::bindings::{names, results};
    use crate::family::Family;
    use crate::fit;
    use crate::io::{self, LibsvmOptions};
    use crate::penalty::Strength;
    use crate::select::{self, Candidates};
    use crate::{data, kernel, metrics, runtime};

    #[pymodule_export]
    use crate::bindings::analysis::{average, deviance, intervals, leverages, residuals};
    #[pymodule_export]
    use crate::bindings::cluster::{Shard, answer, extents, fit_cluster};
    #[pymodule_export]
    use crate::bindings::predictor::{Predictor, check_covariance};
    #[pymodule_export]
    use crate::bindings::records::RecordReader;

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(_module: &Bound<'_, PyModule>) -> PyResult<()> {
        runtime::note_cores();
        Ok(())
    }

    #[pyfunction]
    fn families(py: Python<'_>) -> PyResult<Vec<Bound<'_, PyDict>>> {
        Family::ALL.into_iter().map(|family| results::family(py, family)).collect()
    }

    #[pyfunction]
    fn path(
        py: Python<'_>,
        data: DataArg,
        options: OptionsArg,
        ridges: Vec<Strength>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Vec<Bound<'_, PyDict>>> {
        let (data, options) = (data.borrow(), options.borrow()?);
        let fits = detached(py, progress, |monitor| {
            fit::fit_strengths(&data, &options, &ridges, monitor)
        })?;
        fits.into_iter().map(|fit| results::fit(py, fit)).collect()
    }

    #[pyfunction]
    fn lasso_grid(
        py: Python,
        data: DataArg,
        options: OptionsArg,
        ridge: f64,
        count: usize,
    ) -> PyResult<Vec<f64>> {
        let (data, options) = (data.borrow(), options.borrow()?.at(Strength { ridge, lasso: 0.0 }));
        detached(py, None, |monitor| select::lasso_grid(&data, &options, count, monitor))
    }

    /// With no `ridges`, it searches for the best, beside this `lasso`.
    #[pyfunction]
    #[pyo3(signature = (data, options, ridges, folds, metric, progress, lasso = 0.0, one_error = false))]
    #[expect(clippy::too_many_arguments)]
    fn cross_validate<'py>(
        py: Python<'py>,
        data: DataArg,
        options: OptionsArg,
        ridges: Option<Vec<Strength>>,
        folds: FoldsArg,
        metric: &str,
        progress: Option<Py<PyAny>>,
        lasso: f64,
        one_error: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (data, options, metric) =
            (data.borrow(), fit::Options { lasso, ..options.borrow()? }, names::metric(metric)?);
        let rule = select::Rule { metric, is_one_error: one_error };
        let candidates = ridges.as_deref().map_or(Candidates::Ridges, Candidates::Given);
        let result = detached(py, progress, |monitor| {
            select::choose(&data, &options, &folds.numbers, folds.gaps(), candidates, rule, monitor)
        })?;
        results::cross_validation(py, result)
    }

    #[pyfunction]
    fn fit_kernel(
        py: Python<'_>,
        data: DataArg,
        options: OptionsArg,
        ridge: Strength,
        kernel: (String, f64, u64, f64),
        landmarks: Option<Vec<usize>>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(Bound<'_, PyDict>, Option<Vec<usize>>)> {
        let (data, options) = (data.borrow(), options.borrow()?.at(ridge));
        let kernel = names::kernel(&kernel.0, kernel.1, kernel.2, kernel.3)?;
        let fitted = detached(py, progress, |monitor| {
            fit::fit_kernel(&data, &options, kernel, landmarks.as_deref(), monitor)
        })?;
        Ok((results::fit(py, fitted.fit)?, fitted.basis))
    }

    #[pyfunction]
    fn default_gamma(py: Python, x: MatrixArg, weights: Option<Vector>) -> PyResult<f64> {
        detached(py, None, |monitor| kernel::default_gamma(x.borrow(), weights.as_deref(), monitor))
    }

    #[pyfunction]
    fn parse_libsvm(
        py: Python<'_>,
        text: Owned<u8>,
        columns: Option<usize>,
        zero_based: Option<bool>,
        multilabel: bool,
        threads: Option<NonZeroUsize>,
    ) -> PyResult<Bound<'_, PyTuple>> {
        let options = LibsvmOptions { columns, zero_based, multilabel, threads };
        results::libsvm(
            py,
            detached(py, None, |monitor| io::parse_libsvm(&text, &options, monitor))?,
        )
    }

    #[pyfunction]
    fn variances(
        py: Python,
        model: PredictorArg,
        training: TrainingArg,
        features: Vec<usize>,
        threads: Option<NonZeroUsize>,
    ) -> PyResult<Vec<f64>> {
        let (model, data, kind) = (model.borrow(threads)?, training.data(), training.covariance()?);
        let options = training.options(threads);
        detached(py, None, |monitor| {
            fit::variances_of_kind(&model, data, kind, &options, &features, monitor)
        })
    }

    /// Each text's column among `2**bits`.
    #[pyfunction]
    fn hashed<'py>(
        texts: &Bound<'py, pyo3::types::PyList>,
        bits: u32,
    ) -> PyResult<Bound<'py, numpy::PyArray1<u32>>> {
        let column = |text: Bound<PyAny>| Ok(crate::hashing::column(text.extract()?, bits));
        let columns = texts.iter().map(column).collect::<PyResult<_>>()?;
        Ok(numpy::PyArray1::from_vec(texts.py(), columns))
    }

    #[pyfunction]
    fn check_weights(weights: Vector, rows: usize) -> PyResult<()> {
        Ok(data::check_weights(&weights, rows)?)
    }

    #[pyfunction]
    fn auc(py: Python, y: Vector, score: Vector, weights: Option<Vector>) -> PyResult<f64> {
        Ok(py.detach(|| metrics::auc(&y, &score, weights.as_deref()))?)
    }
}
