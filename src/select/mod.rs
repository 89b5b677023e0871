//! Cross-validation, and the choice of the penalty's strength.

mod cross_validation;
mod folds;
mod gaps;
mod grid;
mod held_out;

pub use cross_validation::{Candidates, choose};
pub use cross_validation::{CrossValidation, cross_validate};
pub use folds::Metric;
pub use gaps::Gaps;
