//! Cross-validation, and the choice of the penalty's strength.

mod candidates;
mod cross_validation;
mod folds;
mod gaps;
mod grid;
mod held_out;

pub use candidates::Metric;
pub use cross_validation::{Candidates, Rule, choose};
pub use cross_validation::{CrossValidation, cross_validate};
pub use gaps::Gaps;
pub use grid::lasso_grid;
