//! The crate's results as plain Python values.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::family::{Family, Outcome};
use crate::fit::{Coef, Fit};
use crate::io::Libsvm;
use crate::runtime::Step;
use crate::select::CrossValidation;
use crate::solver::Stop;

/// The fields of `trirls.Step`, in order.
pub(super) fn step(step: &Step, deviance: f64) -> (f64, f64, usize, f64, f64) {
    (step.objective, deviance, step.cg_steps, step.passes, step.seconds)
}

fn stop(stop: Stop) -> &'static str {
    match stop {
        Stop::Converged => "converged",
        Stop::MaxIter => "max_iter",
        Stop::Stalled => "stalled",
        Stop::Overflow => "overflow",
        Stop::OneClass => "one_class",
        Stop::Separated => "separated",
        Stop::Swamped => "swamped",
        Stop::GaveUp => "gave_up",
    }
}

pub(super) fn fit(py: Python<'_>, fit: Fit) -> PyResult<Bound<'_, PyDict>> {
    let result = PyDict::new(py);
    match fit.coef {
        Coef::Dense(table) => result.set_item("coef", table.into_pyarray(py))?,
        Coef::Sparse(table) => {
            let (indptr, indices, values) = table.into_raw_storage();
            result.set_item(
                "coef",
                (values.into_pyarray(py), indices.into_pyarray(py), indptr.into_pyarray(py)),
            )?;
        }
    }
    let history =
        fit.history.iter().map(|one| step(one, (2.0 * (one.loss - fit.saturated_loss)).max(0.0)));
    let failures = fit.stops.iter().enumerate().filter(|(_, cause)| **cause != Stop::Converged);
    result.set_item("intercept", fit.intercept.into_pyarray(py))?;
    result.set_item(
        "failures",
        Vec::from_iter(failures.map(|(class, &cause)| (class, stop(cause)))),
    )?;
    result.set_item("history", Vec::from_iter(history))?;
    result.set_item("objective", fit.objective)?;
    result.set_item("deviance", fit.deviance)?;
    result.set_item("null_deviance", fit.null_deviance)?;
    result.set_item("log_likelihood", fit.log_likelihood)?;
    result.set_item("parameters", fit.parameters)?;
    result.set_item("dispersion", fit.dispersion)?;
    result.set_item("pearson", fit.pearson)?;
    result.set_item("theta", fit.theta)?;
    result.set_item("theta_std_error", fit.theta_std_error)?;
    result.set_item("thresholds", fit.thresholds.map(|all| all.into_pyarray(py)))?;
    result.set_item("log_evidence", fit.log_evidence)?;
    result.set_item("prior_shift", fit.prior_shift)?;
    result.set_item("separating", fit.separating)?;
    result.set_item("n_clusters", fit.clusters)?;
    result.set_item("covariance", fit.covariance.map(|entries| entries.into_pyarray(py)))?;
    Ok(result)
}

pub(super) fn cross_validation(py: Python<'_>, cv: CrossValidation) -> PyResult<Bound<'_, PyDict>> {
    let result = PyDict::new(py);
    let failures =
        cv.failures.iter().map(|&(ridge, fold, class, cause)| (ridge, fold, class, stop(cause)));
    result.set_item("ridges", cv.ridges)?;
    result.set_item("lassos", cv.lassos)?;
    result.set_item("is_unbounded", cv.is_unbounded)?;
    result.set_item("log_losses", cv.log_losses)?;
    result.set_item("aucs", cv.aucs)?;
    result.set_item("log_loss", cv.log_loss)?;
    result.set_item("auc", cv.auc)?;
    result.set_item("best", cv.best)?;
    result.set_item("predictions", cv.predictions.into_pyarray(py))?;
    result.set_item("failures", Vec::from_iter(failures))?;
    result.set_item("separating", cv.separating)?;
    result.set_item("fit", fit(py, cv.fit)?)?;
    Ok(result)
}

pub(super) fn family(py: Python<'_>, family: Family) -> PyResult<Bound<'_, PyDict>> {
    let (result, properties) = (PyDict::new(py), family.properties());
    let outcome = match properties.outcome {
        Outcome::Event => "event",
        Outcome::Class => "class",
        Outcome::Grade => "grade",
        Outcome::Count if matches!(family, Family::Tweedie { .. }) => "amount",
        Outcome::Count => "count",
        Outcome::Amount => "amount",
    };
    result.set_item("name", properties.name)?;
    result.set_item("outcome", outcome)?;
    result.set_item("has_dispersion", properties.has_dispersion)?;
    Ok(result)
}

pub(super) fn libsvm(py: Python<'_>, file: Libsvm) -> PyResult<Bound<'_, PyTuple>> {
    let Libsvm { shape, indptr, indices, values, labels, label_indptr } = file;
    let x = (values.into_pyarray(py), indices.into_pyarray(py), indptr.into_pyarray(py));
    (shape, x, labels.into_pyarray(py), label_indptr.into_pyarray(py)).into_pyobject(py)
}
