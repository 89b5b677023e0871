//! The crate's choices, from the names that the Python package gives them.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::error::invalid;
use crate::family::Family;
use crate::fit::{Bias, Solver};
use crate::inference::Covariance;
use crate::kernel::Kernel;
use crate::papers::{CgMle, Newton, ScalingBound, TrIrls2005};
use crate::predict::Output;
use crate::select::Metric;

fn unknown(argument: &str, name: &str) -> PyErr {
    PyValueError::new_err(format!("unknown {argument} '{name}'"))
}

pub(super) fn family(name: &str, theta: Option<f64>, power: Option<f64>) -> PyResult<Family> {
    let found = Family::ALL.into_iter().find(|family| family.properties().name == name);
    let error = match (found.ok_or_else(|| unknown("family", name))?, theta, power) {
        (Family::NegativeBinomial { .. }, theta, None) => {
            return Ok(Family::NegativeBinomial { theta });
        }
        (Family::Tweedie { .. }, None, Some(power)) => return Ok(Family::Tweedie { power }),
        (Family::Tweedie { .. }, None, None) => {
            invalid!("`power` must be given for the tweedie family")
        }
        (family, None, None) => return Ok(family),
        (Family::NegativeBinomial { .. }, ..) | (_, None, _) => {
            invalid!("`power` applies only to the tweedie family, not {name}")
        }
        _ => invalid!("`theta` applies only to the negative_binomial family, not {name}"),
    };
    Err(error.into())
}

pub(super) fn covariance(name: &str) -> PyResult<Covariance> {
    match name {
        "model" => Ok(Covariance::Model),
        "sandwich" => Ok(Covariance::Sandwich),
        "HC1" => Ok(Covariance::Hc1),
        "HC3" => Ok(Covariance::Hc3),
        "cluster" => Ok(Covariance::Cluster),
        _ => Err(unknown("covariance", name)),
    }
}

pub(super) fn bias(name: &str) -> PyResult<Bias> {
    match name {
        "firth" => Ok(Bias::Firth),
        "king-zeng" => Ok(Bias::KingZeng),
        _ => Err(unknown("bias", name)),
    }
}

pub(super) fn metric(name: &str) -> PyResult<Metric> {
    match name {
        "log_loss" => Ok(Metric::LogLoss),
        "auc" => Ok(Metric::Auc),
        _ => Err(unknown("metric", name)),
    }
}

pub(super) fn output(name: &str) -> PyResult<Output> {
    match name {
        "decision" => Ok(Output::Decision),
        "mean" => Ok(Output::Mean),
        "share" => Ok(Output::Share),
        _ => Err(unknown("output", name)),
    }
}

pub(super) fn solver(name: &str, settings: &Bound<PyAny>) -> PyResult<Solver> {
    let get = |attribute: &str| settings.getattr(attribute);
    Ok(match name {
        "tr-irls" => Solver::TrIrls,
        "tr-irls-2005" => Solver::TrIrls2005(TrIrls2005 {
            deviance_tol: get("deviance_tol")?.extract()?,
            cg_deviance_tol: get("cg_deviance_tol")?.extract()?,
            cg_window: get("cg_window")?.extract()?,
            max_cg_iter: get("max_cg_iter")?.extract()?,
        }),
        "cg-mle" => Solver::CgMle(CgMle {
            deviance_tol: get("deviance_tol")?.extract()?,
            window: get("window")?.extract()?,
        }),
        "newton" => Solver::Newton(Newton {
            epsilon: get("epsilon")?.extract()?,
            jump: get("jump")?.extract()?,
            patience: get("patience")?.extract()?,
            stop_if_singular: get("stop_if_singular")?.extract()?,
        }),
        "coordinate" => Solver::Coordinate,
        "conjugate-gradient" => Solver::ConjugateGradient,
        "steepest-ascent" => Solver::SteepestAscent { fixed_step: get("fixed_step")?.extract()? },
        "dual-coordinate" => Solver::DualCoordinate,
        "bohning" => Solver::Bohning { adaptive: get("adaptive")?.extract()? },
        "iterative-scaling" => {
            Solver::IterativeScaling(match &*get("bound")?.extract::<String>()? {
                "symmetric" => ScalingBound::Symmetric,
                "events" => ScalingBound::Events,
                "non-events" => ScalingBound::NonEvents,
                other => return Err(unknown("bound", other)),
            })
        }
        "modified-iterative-scaling" => Solver::ModifiedIterativeScaling,
        _ => return Err(unknown("solver", name)),
    })
}

pub(super) fn kernel(name: &str, gamma: f64, degree: u64, coef0: f64) -> PyResult<Kernel> {
    match name {
        "rbf" => Ok(Kernel::Rbf { gamma }),
        "poly" => {
            Ok(Kernel::Polynomial { gamma, degree: degree.try_into().unwrap_or(u32::MAX), coef0 })
        }
        "linear" => Ok(Kernel::Linear),
        _ => Err(unknown("kernel", name)),
    }
}
