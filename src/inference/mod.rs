//! What can be said about a model once it is fitted.

mod covariance;
mod fitted;
mod information;
pub mod posterior;
mod separation;
mod swamping;

use faer::{Col, Mat, MatRef};

use crate::linalg::Factorisation;
pub use covariance::{Covariance, Layout, covariance, log_volume};
pub use fitted::Fitted;
pub use separation::ranked;
pub use swamping::{is_held, is_swamped};

/// What the training rows say about one model at its optimum.
pub trait Information {
    /// The weighted sum of squared Pearson residuals.
    fn pearson(&self) -> f64;

    /// The expected information H or, for a basis B, BᵀHB. A multinomial takes no basis.
    fn information(&self, basis: Option<MatRef<f64>>) -> Mat<f64>;

    /// XᵀWX or, for a basis B, (XB)ᵀW(XB), where W holds only the rows' weights.
    fn gram(&self, basis: Option<MatRef<f64>>) -> Mat<f64>;

    /// The sum of the outer products of the rows' scores, in a basis.
    fn meat(&self, basis: MatRef<f64>) -> Mat<f64>;

    /// The design's columns that separate the data, the most involved first, or `None` if none
    /// do. A row is saturated if its residual is below `threshold`.
    fn separating(&self, coefs: &[&[f64]], threshold: f64) -> Option<Vec<usize>>;
}

/// Of the expected information plus the ridge on each column, for a model of so many classes.
pub fn inverse(rows: &dyn Information, ridge: &Col<f64>, classes: usize) -> Option<Factorisation> {
    let ridge = Col::from_fn(ridge.nrows() * classes, |unknown| ridge[unknown / classes]);
    Factorisation::precise(&ridge, |basis| {
        (classes == 1 || basis.is_none()).then(|| rows.information(basis))
    })
}
