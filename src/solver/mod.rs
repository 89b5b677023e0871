//! Minimises `loss(b) + ½ Σ ridge_j b_j²` for a block of models. Nothing here sees a matrix.

pub mod cost;
mod descent;
mod dual;
mod irls;
pub mod line_search;
mod method;
mod objective;
mod order;
mod release;
pub mod system;
#[cfg(test)]
mod tests;
mod variances;

pub use descent::{Descent, Observer, Solution, descend, run};
pub use dual::{MOST_ROUNDS, Sweeps};
pub use irls::Irls;
pub use method::{Advance, Method, Stop};
pub use objective::{KernelOperator, LaneState, Line, Objective};
pub use variances::{inverse_columns, inverse_diagonal};
