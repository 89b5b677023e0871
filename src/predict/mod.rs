//! Predictions from fitted coefficients.

mod calls;
mod model;
mod prepared;
mod scores;

pub use model::{CoefView, Output, Predictor};
pub use prepared::{PreparedPredictor, Query, check_covariance};
