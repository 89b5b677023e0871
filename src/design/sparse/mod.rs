//! Sparse X.

mod packing;
mod products;
mod shuffled;
mod simd;

pub(super) use packing::{Obstacle, Packing};
pub(super) use products::{SparseDesign, Values};
