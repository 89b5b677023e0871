//! One row's loss, slope and curvature, vectorised, and what else is true of each family.
//! Nothing here sees a matrix.

mod binary;
mod choice;
mod continuous;
pub mod dual;
mod loss;
mod math;
pub mod negative_binomial;
pub mod ordinal;
mod poisson;
mod simd;
pub mod single;
pub mod softmax;
mod tweedie;

pub use choice::Family;
pub(crate) use loss::{Outcome, RowSums, Terms};
pub(crate) use math::exp;
