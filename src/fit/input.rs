//! What a caller gives to a fit, and the checks on it.

use std::num::NonZeroUsize;

use super::{Prevalence, Solver};
use crate::design::Matrix;
use crate::error::{Result, ensure};
use crate::family::Family;
use crate::inference::Covariance;
use crate::likelihood::Response;
use crate::predict::{Predictor, check_offset};

/// A covariance or a bias correction holds a few matrices of this size squared: about 4 GB.
const MOST_COEFFICIENTS: usize = 10_000;

/// The training rows.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Data<'a> {
    /// The features.
    pub x: Matrix<'a>,
    /// What to predict.
    pub y: Response<'a>,
    /// A weight of 2 is the row twice, and 0 is the row left out.
    pub weights: Option<&'a [f64]>,
    /// Added to each row's linear predictor.
    pub offset: Option<&'a [f64]>,
}

/// What the options must suit in the training rows.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
pub struct Form {
    pub features: usize,
    pub models: usize,
    pub has_classes: bool,
    pub exclusive: bool,
    pub has_offset: bool,
}

impl Form {
    /// In one model, with its intercepts.
    pub fn coefficients(&self, family: Family) -> usize {
        (self.features + 1) * if family == Family::Multinomial { self.models } else { 1 }
    }
}

/// A correction for the bias of logistic regression in small samples and rare events.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bias {
    /// Firth's penalty, which also gives finite coefficients under separation.
    Firth,
    /// King and Zeng's estimate of the first-order bias is subtracted after the fit.
    KingZeng,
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
            intercept: true,
            standardize: false,
            tol: None,
            max_iter: 100,
            start: None,
            solver: Solver::default(),
            keep: None,
            covariance: None,
            bias: None,
            prevalence: None,
            threads: None,
        }
    }
}

impl<'a> Data<'a> {
    /// With no weights and no offset.
    pub fn new(x: Matrix<'a>, y: Response<'a>) -> Self {
        Self { x, y, weights: None, offset: None }
    }

    pub(crate) fn form(&self) -> Form {
        Form {
            features: self.x.shape().1,
            models: self.y.models(),
            has_classes: matches!(self.y, Response::Classes { .. }),
            exclusive: matches!(self.y, Response::Classes { exclusive: true, .. }),
            has_offset: self.offset.is_some(),
        }
    }

    /// Roughly the multiply-adds in one step.
    pub(crate) fn work(&self) -> usize {
        let (rows, columns) = self.x.shape();
        rows.saturating_mul(8)
            .saturating_add(self.x.entries() + columns.min(4096).pow(2))
            .saturating_mul(self.y.models())
    }

    pub(super) fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// Checks everything but the entries of X.
    pub(super) fn check(&self, family: Family) -> Result<()> {
        self.check_rows(family)?;
        self.weights.map_or(Ok(()), |weights| check_weights(weights, weights.len()))
    }

    /// The same for some of a fit's rows, whose weights may all be 0.
    pub(crate) fn check_rows(&self, family: Family) -> Result<()> {
        self.x.check_shape()?;
        let rows = self.x.shape().0;
        ensure!(rows > 0, "X has no rows");
        let labels = match self.y {
            Response::Values(y) => family.check(y).map(|()| y.len())?,
            Response::Classes { members: classes, .. } => {
                ensure!(
                    classes.is_csr() && classes.rows() > 0,
                    "y must list the rows of at least one class"
                );
                classes.cols()
            }
        };
        ensure!(labels == rows, "y has {labels} rows, but X has {rows}");
        if let Some(weights) = self.weights {
            check_each_weight(weights, rows)?;
        }
        check_offset(self.offset, rows)
    }
}

pub(crate) fn check_weights(weights: &[f64], rows: usize) -> Result<()> {
    check_each_weight(weights, rows)?;
    ensure!(weights.iter().any(|&weight| weight > 0.0), "weights are all 0");
    Ok(())
}

fn check_each_weight(weights: &[f64], rows: usize) -> Result<()> {
    ensure!(weights.len() == rows, "weights has {} values for {rows} rows", weights.len());
    for (row, weight) in weights.iter().enumerate() {
        ensure!(
            is_size(*weight),
            "weights has {weight} at row {row}; each must be finite and at least 0"
        );
    }
    Ok(())
}

fn is_size(value: f64) -> bool {
    (0.0..f64::INFINITY).contains(&value)
}

impl Options<'_> {
    /// The ridge on one feature, when this is the fit's.
    pub(super) fn ridge_on(&self, feature: usize, ridge: f64) -> f64 {
        ridge * self.ridge_factors.map_or(1.0, |factors| factors[feature])
    }

    /// Whether a fit at this ridge could lack a finite optimum.
    pub(crate) fn may_separate(&self, ridge: f64) -> bool {
        let unpenalised = ridge == 0.0 || self.ridge_factors.is_some_and(|all| all.contains(&0.0));
        unpenalised && !self.family.has_dispersion() && self.bias != Some(Bias::Firth)
    }

    pub(crate) fn check(&self, data: &Form, ridges: &[f64]) -> Result<()> {
        let features = data.features;
        for ridge in ridges {
            ensure!(is_size(*ridge), "ridge must be finite and at least 0, not {ridge}");
        }
        if let Some(factors) = self.ridge_factors {
            ensure!(
                factors.len() == features,
                "ridge has {} values, but X has {features} columns",
                factors.len()
            );
            for (column, factor) in factors.iter().enumerate() {
                ensure!(
                    is_size(*factor),
                    "ridge has {factor} for column {column}; each must be finite and at least 0"
                );
            }
        }
        if let Some(tol) = self.tol {
            ensure!(is_size(tol) && tol > 0.0, "tol must be finite and more than 0, not {tol}");
        }
        self.check_combination(data)?;
        ensure!(self.max_iter > 0, "max_iter must be at least 1");
        if let Some(start) = &self.start {
            ensure!(start.expansion.is_none(), "start must be a linear model, not a kernel model");
            let (theirs, ours) = (start.features()?, features);
            ensure!(theirs == ours, "start has {theirs} features, but X has {ours} columns");
            let (theirs, ours) = (start.intercept.len(), data.models);
            ensure!(theirs == ours, "start holds {theirs} models, but y needs {ours}");
        }
        Ok(())
    }

    fn check_combination(&self, data: &Form) -> Result<()> {
        let (family, single) = (self.family, !data.has_classes);
        let multinomial = family == Family::Multinomial;
        if multinomial {
            ensure!(
                data.exclusive && data.models > 1,
                "y must give each row one of at least two classes for the multinomial family"
            );
            ensure!(
                !data.has_offset,
                "offset does not apply to the multinomial family, where it would cancel"
            );
            ensure!(
                self.covariance != Some(Covariance::Sandwich),
                "covariance 'sandwich' is not available for the multinomial family"
            );
        } else if !single {
            ensure!(family.is_binary(), "y must be one number for each row in this family");
            ensure!(
                self.covariance.is_none(),
                "covariance needs one model; fit a class alone, or use the multinomial family"
            );
        }
        ensure!(
            self.bias.is_none() || (single && family == Family::Binomial),
            "bias applies only to one model of the binomial family"
        );
        ensure!(
            self.bias != Some(Bias::Firth)
                || !matches!(self.prevalence, Some(Prevalence::Weighting(_))),
            "bias 'firth' does not allow for sampling 'weighting'; use sampling 'prior', or bias 'king-zeng'"
        );
        let size = data.coefficients(family);
        ensure!(
            self.covariance.is_none() || size <= MOST_COEFFICIENTS,
            "covariance of {size} coefficients would need about {} GB, and the limit is {MOST_COEFFICIENTS}; \
             fit without it, and call std_errors for the features that you need",
            (40.0 * (size as f64).powi(2) / 1e9).round()
        );
        ensure!(
            self.bias.is_none() || size <= MOST_COEFFICIENTS,
            "bias needs the whole Hessian, and {size} coefficients are past the limit of {MOST_COEFFICIENTS}"
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::{Csr, Floats, Indices};

    #[test]
    fn too_many_columns_are_refused_before_anything_is_sized_by_them() {
        let x = Matrix::Csr(Csr {
            shape: (2, usize::MAX),
            indptr: Indices::I32(&[0, 0, 0]),
            indices: Indices::I32(&[]),
            values: Floats::F64(&[]),
        });
        let data = Data::new(x, Response::Values(&[0.0, 1.0]));
        let error = crate::fit(&data, &Options::default(), &mut ()).unwrap_err();
        assert!(error.to_string().contains("neither may be more than"), "{error}");
    }
}
