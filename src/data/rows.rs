//! The training rows, and the checks on everything in them but the entries of X.

use super::vectors::{check_each_weight, check_offset, check_weights};
use super::{Clusters, Matrix, Response};
use crate::error::{Result, ensure};
use crate::family::Family;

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
    /// For a clustered covariance.
    pub clusters: Option<Clusters<'a>>,
}

/// What the options must suit in the training rows.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct DataShape {
    pub features: usize,
    pub models: usize,
    pub has_classes: bool,
    pub exclusive: bool,
    pub has_offset: bool,
}

impl DataShape {
    /// In one model, with its intercepts.
    pub fn coefficients(&self, family: Family) -> usize {
        (self.features + 1) * if family.couples_lanes() { self.models } else { 1 }
    }
}

impl<'a> Data<'a> {
    /// With no weights, offset or clusters.
    pub fn new(x: Matrix<'a>, y: Response<'a>) -> Self {
        Self { x, y, weights: None, offset: None, clusters: None }
    }

    pub(crate) fn shape(&self) -> DataShape {
        DataShape {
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

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// Checks everything but the entries of X.
    pub(crate) fn check(&self, family: Family) -> Result<()> {
        self.check_rows(family)?;
        self.weights.map_or(Ok(()), |weights| check_weights(weights, weights.len()))?;
        self.clusters.map_or(Ok(()), |clusters| clusters.check(self.x.shape().0, self.weights))
    }

    /// The same for some of a fit's rows, whose weights may all be 0.
    pub(crate) fn check_rows(&self, family: Family) -> Result<()> {
        self.x.check_shape()?;
        let rows = self.x.shape().0;
        ensure!(rows > 0, "`X` has no rows");
        let labels = match self.y {
            Response::Values(y) => family.check(y).map(|()| y.len())?,
            Response::Classes { members: classes, .. } => {
                ensure!(
                    classes.is_csr() && classes.rows() > 0,
                    "`y` must list the rows of at least one class"
                );
                classes.cols()
            }
        };
        ensure!(labels == rows, "`y` has {labels} rows, but X has {rows}");
        if let Some(weights) = self.weights {
            check_each_weight(weights, rows)?;
        }
        check_offset(self.offset, rows)
    }
}
