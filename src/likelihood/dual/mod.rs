//! Logistic regression with a ridge, held as one dual variable for each row and lane.
//!
//! With residuals r, the coefficients are b = P⁻¹Xᵀ(w r). Visiting a row takes its product with b,
//! finds its best r, and updates b. The intercept needs Σ w r = 0. It is given a ridge too, whose
//! centre moves to it after each sweep, as in the method of multipliers.

mod certificate;
mod simd;
mod state;

pub use certificate::{Certificate, certify};
pub use state::{Dual, Precisions};
