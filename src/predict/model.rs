//! Fitted coefficients, as the caller holds them.

use std::num::NonZeroUsize;

use sprs::CsMatViewI;

use crate::error::{Result, ensure};
use crate::family::Family;
use crate::kernel::KernelBasis;

/// Borrowed coefficients, feature by feature.
#[derive(Debug, Clone, Copy)]
pub enum CoefView<'a> {
    /// Every model's coefficient for a feature side by side, as in [`crate::Coef::Dense`].
    Dense(&'a [f64]),
    /// A CSR matrix with a row for each feature and a column for each model.
    Sparse(CsMatViewI<'a, f64, i64>),
}

/// What to predict.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output {
    /// The linear predictor.
    Decision,
    /// Each model's mean or, for an ordinal, each class's chance.
    Mean,
    /// Each model's mean, scaled so that a row sums to 1.
    Share,
}

/// One model or many, ready to predict.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Predictor<'a> {
    /// Gives the link.
    pub family: Family,
    /// In the units of X.
    pub coef: CoefView<'a>,
    /// One for each model.
    pub intercept: &'a [f64],
    /// An ordinal's, in rising order. Empty for any other family.
    pub thresholds: &'a [f64],
    /// For a kernel model, whose coefficients are for the rows of its basis.
    pub expansion: Option<KernelBasis<'a>>,
    /// As in [`crate::Options`].
    pub threads: Option<NonZeroUsize>,
}

impl<'a> Predictor<'a> {
    /// On the default number of threads.
    pub fn new(family: Family, coef: CoefView<'a>, intercept: &'a [f64]) -> Self {
        Self { family, coef, intercept, thresholds: &[], expansion: None, threads: None }
    }

    pub(crate) fn features(&self) -> Result<usize> {
        let models = self.intercept.len();
        let (features, fits) = match self.coef {
            CoefView::Dense(table) => {
                (table.len() / models.max(1), table.len().is_multiple_of(models))
            }
            CoefView::Sparse(table) => (table.rows(), table.is_csr() && table.cols() == models),
        };
        ensure!(fits && models > 0, "the coefficients do not match the {models} intercepts");
        Ok(features)
    }

    /// One model's coefficients.
    pub(crate) fn model(&self, model: usize) -> Vec<f64> {
        match self.coef {
            CoefView::Dense(table) => {
                table.iter().skip(model).step_by(self.intercept.len()).copied().collect()
            }
            CoefView::Sparse(table) => {
                table.outer_iterator().map(|row| row.get(model).copied().unwrap_or(0.0)).collect()
            }
        }
    }
}
