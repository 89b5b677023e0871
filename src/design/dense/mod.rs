//! Dense X, in either order.

mod compressed;
mod products;
mod simd;

pub(super) use compressed::Compressed;
pub(super) use products::{DenseDesign, add_gram};
pub(super) use simd::add_product;
