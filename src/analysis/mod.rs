//! The sums over rows that follow a fit: marginal effects, intervals for predictions, and
//! residuals.

mod effects;
mod estimates;
mod intervals;
mod link;
mod residuals;
mod rows;

pub use effects::{Change, average};
pub use estimates::Estimates;
pub use intervals::intervals;
pub use residuals::{deviance, residuals};
