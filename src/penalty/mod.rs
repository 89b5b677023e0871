//! The penalty: what the caller asked for, and its values for one block.

mod block;
mod ridge;
mod spec;

pub use block::{Penalty, PenaltyLine};
pub use ridge::{Ridge, RidgeRange};
pub use spec::{ColumnMoments, PenaltySpec, Strength};
