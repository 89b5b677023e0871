//! The sums over rows that follow a fit: marginal effects, intervals for predictions, residuals
//! and leverages.

mod effects;
mod estimates;
mod intervals;
mod leverage;
mod link;
mod residuals;
mod rows;

pub use effects::{Change, average};
pub use estimates::Estimates;
pub use intervals::intervals;
pub use leverage::leverages;
pub use residuals::{deviance, residuals};
