//! The two ends of a fit on a cluster, between which the Python package carries bytes.

use std::sync::Mutex;

use numpy::{IntoPyArray, PyArray1, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use self_cell::self_cell;

use super::arguments::{DataArg, MatrixArg, OptionsArg, Vector};
use super::monitor::{PythonMonitor, detached};
use super::results;
use crate::cluster::{self, Cluster};
use crate::design::{self, Extent};
use crate::penalty::Strength;
use crate::runtime::{Monitor, Progress, supervise};

/// Each column's least and greatest value, in turn.
fn as_extents(values: Option<Vector>) -> Option<Vec<Extent>> {
    let extent = |&[least, most]: &[f64; 2]| Extent { least, most };
    values.map(|values| values.as_chunks().0.iter().map(extent).collect())
}

type Locked<'a> = Mutex<cluster::Shard<'a>>;

self_cell!(
    struct Cell {
        owner: DataArg,
        #[not_covariant]
        dependent: Locked,
    }
);

#[pyclass(frozen, module = "trirls._core")]
pub(super) struct Shard(Cell);

impl Shard {
    fn with<R>(&self, action: impl FnOnce(&mut cluster::Shard) -> R) -> R {
        self.0.with_dependent(|_, shard| action(&mut shard.lock().expect("panics are caught")))
    }
}

#[pymethods]
impl Shard {
    #[new]
    fn new(
        py: Python,
        data: DataArg,
        options: OptionsArg,
        ridge: Strength,
        extents: Option<Vector>,
    ) -> PyResult<Self> {
        let (options, extents) = (options.borrow()?.at(ridge), as_extents(extents));
        let cell = Cell::try_new(data, |data| {
            py.detach(|| {
                cluster::Shard::new(data.borrow(), &options, extents.as_deref()).map(Mutex::new)
            })
        });
        Ok(Self(cell?))
    }

    /// For `fit_cluster`, and whether any column has been shifted or scaled.
    fn survey(&self, py: Python) -> (Vec<u8>, bool) {
        let survey = py.detach(|| self.with(|shard| shard.survey()));
        (postcard::to_stdvec(&survey).expect("plain values"), survey.is_conditioned)
    }
}

#[pyfunction]
pub(super) fn answer<'py>(
    py: Python<'py>,
    shards: Vec<Py<Shard>>,
    question: &[u8],
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let mut total = Vec::new();
    py.detach(|| {
        let question = cluster::Question::read(question)?;
        shards
            .iter()
            .try_for_each(|one| one.get().with(|shard| shard.answer(&question, &mut total)))
    })?;
    Ok(total.into_pyarray(py))
}

#[pyfunction]
pub(super) fn extents(py: Python, x: MatrixArg, weights: Option<Vector>) -> PyResult<Vec<f64>> {
    let (x, weights) = (x.borrow(), weights.as_deref());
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
    options: OptionsArg,
    ridge: Strength,
    extents: Option<Vector>,
    ask: Py<PyAny>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let surveys = surveys.iter().map(|bytes| postcard::from_bytes(bytes)).collect::<Result<_, _>>();
    let surveys =
        surveys.map_err(|_| PyValueError::new_err("a worker has another version of trirls"))?;
    let (options, extents) = (options.borrow()?.at(ridge), as_extents(extents));
    let monitor = Mutex::new(PythonMonitor { callback: progress, raised: None });
    let cluster = PythonCluster { ask, monitor };
    let fit = py.detach(|| cluster::fit(surveys, &options, extents.as_deref(), &cluster));
    let raised = cluster.monitor.into_inner().expect("one thread").raised;
    results::fit(py, raised.map_or_else(|| Ok(fit?), Err)?)
}
