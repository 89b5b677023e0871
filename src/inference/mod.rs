//! What can be said about a model once it is fitted.

mod bias;
mod bread;
mod covariance;
mod estimate;
mod fitted;
mod grouping;
mod information;
mod inverse;
mod ordinal;
pub mod posterior;
mod robust;
mod separation;
mod swamping;

use faer::{Mat, MatRef};

pub use bread::Bread;
pub use covariance::{Covariance, Layout, covariance, estimate, log_volume};
pub use fitted::{Fitted, Scores};
pub use inverse::Inverse;
pub use robust::{Meat, robust};
pub use separation::{find_separation, ranked};
pub use swamping::Swamping;

/// What the training rows say about one model at its optimum.
pub trait Information {
    /// The weighted sum of squared Pearson residuals.
    fn pearson(&self) -> f64;

    /// The expected information H or, for a basis B, BᵀHB. An ordinal's is the
    /// observed information, and has its thresholds too.
    fn information(&self, basis: Option<MatRef<f64>>) -> Mat<f64>;

    /// XᵀWX or, for a basis B, (XB)ᵀW(XB), where W holds only the rows' weights.
    fn gram(&self, basis: Option<MatRef<f64>>) -> Mat<f64>;

    /// The sum of the outer products of the rows' scores, in a basis.
    fn meat(&self, basis: MatRef<f64>) -> Mat<f64>;

    /// The design's columns that separate the data, the most involved first, or `None` if none
    /// do. A row is saturated if its residual is below `threshold`.
    fn separating(&self, coefs: &[&[f64]], threshold: f64) -> Option<Vec<usize>>;

    /// Whether rows that are not in memory have huge cells that could hide a gap together.
    fn may_be_swamped(&self) -> bool {
        false
    }

    /// The rows themselves, if they are in memory.
    fn in_memory(&self) -> Option<&Fitted<'_>> {
        None
    }
}
