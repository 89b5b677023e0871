//! The two ends of a fit on a cluster, between which the Python package carries bytes.

use std::sync::Mutex;

use numpy::{IntoPyArray, PyArray1, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use super::arguments::{DataArg, MatrixArg, OptionsArg, Vector, slice};
use super::monitor::{PythonMonitor, detached};
use super::results;
use crate::cluster::{self, Cluster};
use crate::design::{self, Extent};
use crate::team::supervise;
use crate::{ClassRows, Data, Monitor, Options, Progress};

/// Each column's least and greatest value, in turn.
fn as_extents(values: &Option<Vector>) -> PyResult<Option<Vec<Extent>>> {
    let extent = |&[least, most]: &[f64; 2]| Extent { least, most };
    Ok(slice(values)?.map(|values| values.as_chunks().0.iter().map(extent).collect()))
}

#[pyclass(frozen, module = "trirls._core")]
pub(super) struct Shard {
    /// Borrows from the later fields, and so is dropped before them.
    shard: Mutex<cluster::Shard<'static>>,
    _classes: Vec<ClassRows>,
    _arrays: Py<PyAny>,
}

#[pymethods]
impl Shard {
    #[new]
    fn new(
        data: Bound<PyAny>,
        options: OptionsArg,
        ridge: f64,
        extents: Option<Vector>,
    ) -> PyResult<Self> {
        let (arrays, extents) = (data.extract::<DataArg>()?, as_extents(&extents)?);
        let (classes, options) =
            (Vec::from_iter(arrays.classes()?), Options { ridge, ..options.borrow()? });
        // SAFETY: the slices point into `classes`' heap memory, and into NumPy arrays that `data`,
        // a tuple, holds. Both are kept, unchanged, for as long as the shard is.
        let rows =
            unsafe { std::mem::transmute::<Data, Data<'static>>(arrays.borrow(classes.first())?) };
        let shard = data.py().detach(|| cluster::Shard::new(rows, &options, extents.as_deref()))?;
        Ok(Self { shard: Mutex::new(shard), _classes: classes, _arrays: data.unbind() })
    }

    /// For `fit_cluster`, and whether any column has been shifted or scaled.
    fn survey(&self, py: Python) -> (Vec<u8>, bool) {
        let survey = py.detach(|| self.shard.lock().expect("panics are caught").survey());
        (postcard::to_stdvec(&survey).expect("plain values"), survey.is_conditioned)
    }
}

#[pyfunction]
pub(super) fn answer<'py>(
    py: Python<'py>,
    shards: Vec<Py<Shard>>,
    question: &[u8],
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let total = py.detach(|| {
        let locks = shards.iter().map(|one| one.get().shard.lock().expect("panics are caught"));
        cluster::answer(locks, question)
    })?;
    Ok(total.into_pyarray(py))
}

#[pyfunction]
pub(super) fn extents(py: Python, x: MatrixArg, weights: Option<Vector>) -> PyResult<Vec<f64>> {
    let (x, weights) = (x.borrow()?, slice(&weights)?);
    let extents = detached(py, None, |monitor| {
        supervise(None, 0, monitor, |team| design::extents(x, weights, team))
    })?;
    Ok(extents.iter().flat_map(|extent| [extent.least, extent.most]).collect())
}

struct PythonCluster {
    ask: Py<PyAny>,
    monitor: Mutex<PythonMonitor>,
}

impl Cluster for PythonCluster {
    fn ask(&self, question: &[u8]) -> Option<Vec<f64>> {
        let answer = Python::attach(|py| {
            let answer = self.ask.bind(py).call1((PyBytes::new(py, question),))?;
            Ok(answer.cast::<PyArray1<f64>>()?.to_vec()?)
        });
        answer.map_err(|error| self.monitor.lock().expect("one thread").raised = Some(error)).ok()
    }

    fn report(&self, progress: Progress) -> bool {
        self.monitor.lock().expect("one thread").proceed(Some(progress))
    }
}

#[pyfunction]
pub(super) fn fit_cluster<'py>(
    py: Python<'py>,
    surveys: Vec<Vec<u8>>,
    options: OptionsArg<'py>,
    ridge: f64,
    extents: Option<Vector<'py>>,
    ask: Py<PyAny>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let surveys = surveys.iter().map(|bytes| postcard::from_bytes(bytes)).collect::<Result<_, _>>();
    let surveys =
        surveys.map_err(|_| PyValueError::new_err("a worker has another version of trirls"))?;
    let (options, extents) = (Options { ridge, ..options.borrow()? }, as_extents(&extents)?);
    let monitor = Mutex::new(PythonMonitor { callback: progress, raised: None });
    let cluster = PythonCluster { ask, monitor };
    let fit = py.detach(|| cluster::fit(surveys, &options, extents.as_deref(), &cluster));
    let raised = cluster.monitor.into_inner().expect("one thread").raised;
    results::fit(py, raised.map_or_else(|| Ok(fit?), Err)?)
}
