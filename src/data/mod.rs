//! The caller's input, borrowed and checked.

mod clusters;
pub(crate) mod csr;
mod matrix;
mod response;
mod rows;
mod vectors;

pub use clusters::Clusters;
pub use matrix::{Csr, Dense, Floats, Indices, LONGEST_SIDE, Matrix, Order};
pub(crate) use matrix::{with_floats, with_indices};
pub use response::{ClassRows, Response};
pub use rows::{Data, DataShape};
pub use vectors::{check_offset, check_weights, is_size};
