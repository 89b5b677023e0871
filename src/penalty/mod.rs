//! The penalty: what the caller asked for, and its values for one block.

mod block;
mod ridge;
mod spec;
mod strength;
mod term;

pub use block::{Penalty, PenaltyLine};
pub use ridge::{Ridge, RidgeRange};
pub use spec::{ColumnMoments, PenaltySpec};
pub use strength::Strength;
pub use term::Term;
