//! How the caller wants a model fitted.

use std::num::NonZeroUsize;

use super::Solver;
use crate::family::Family;
use crate::inference::Covariance;
use crate::penalty::{PenaltySpec, Strength};
use crate::predict::Predictor;

/// A correction for the bias of logistic regression in small samples and rare events.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bias {
    /// Firth's penalty, which also gives finite coefficients under separation.
    Firth,
    /// King and Zeng's estimate of the first-order bias is subtracted after the fit.
    KingZeng,
}

/// The event's rate in the population, and how to correct for it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Prevalence {
    /// Shift the intercept after the fit.
    Prior(f64),
    /// Weight events and non-events to the population's shares.
    Weighting(f64),
}

/// How to fit.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Options<'a> {
    /// The distribution of y, with its link.
    pub family: Family,
    /// The penalty is half of this times each squared coefficient.
    pub ridge: f64,
    /// Multiplies the ridge, feature by feature.
    pub ridge_factors: Option<&'a [f64]>,
    /// The penalty also has this times the size of each coefficient.
    pub lasso: f64,
    /// Multiplies the lasso, feature by feature.
    pub lasso_factors: Option<&'a [f64]>,
    /// The least that each coefficient may be.
    pub lower: Option<&'a [f64]>,
    /// The greatest that each coefficient may be.
    pub upper: Option<&'a [f64]>,
    /// Whether to fit an intercept.
    pub intercept: bool,
    /// Whether to penalise as if each column had unit variance.
    pub standardize: bool,
    /// The relative distance from the least objective at which to stop. The default is 1e-6,
    /// or full precision where that is cheap.
    pub tol: Option<f64>,
    /// The most steps for any one model.
    pub max_iter: usize,
    /// Coefficients to start from.
    pub start: Option<Predictor<'a>>,
    /// The coefficients that the ridge shrinks towards, in place of 0. A class that has no events
    /// keeps its model from here, if the classes are fitted apart.
    pub prior: Option<Predictor<'a>>,
    /// The method that finds the optimum.
    pub solver: Solver,
    /// Stores only this many of each model's coefficients, the largest.
    pub keep: Option<NonZeroUsize>,
    /// Whether and how to estimate the covariance of the coefficients.
    pub covariance: Option<Covariance>,
    /// A correction for small samples.
    pub bias: Option<Bias>,
    /// A correction for a sample that over-represents the event.
    pub prevalence: Option<Prevalence>,
    /// The default is the cores that this process may use, capped by `RAYON_NUM_THREADS` and
    /// `OMP_NUM_THREADS`.
    pub threads: Option<NonZeroUsize>,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self {
            family: Family::default(),
            ridge: 10.0,
            ridge_factors: None,
            lasso: 0.0,
            lasso_factors: None,
            lower: None,
            upper: None,
            intercept: true,
            standardize: false,
            tol: None,
            max_iter: 100,
            start: None,
            prior: None,
            solver: Solver::default(),
            keep: None,
            covariance: None,
            bias: None,
            prevalence: None,
            threads: None,
        }
    }
}

impl<'a> Options<'a> {
    pub(crate) fn penalty(&self) -> PenaltySpec<'a> {
        let Self { ridge_factors, lasso_factors, lower, upper, standardize, .. } = *self;
        PenaltySpec { ridge_factors, lasso_factors, lower, upper, standardize }
    }

    pub(crate) fn strength(&self) -> Strength {
        Strength { ridge: self.ridge, lasso: self.lasso }
    }

    pub(crate) fn at(self, Strength { ridge, lasso }: Strength) -> Self {
        Self { ridge, lasso, ..self }
    }

    /// Whether a fit at this strength could lack a finite optimum.
    pub(crate) fn may_separate(&self, strength: Strength) -> bool {
        self.penalty().frees_any(strength)
            && self.family.properties().can_separate
            && self.bias != Some(Bias::Firth)
    }
}
