//! Dense X, in either order.

mod compressed;
mod patch;
mod products;
mod simd;

pub(super) use compressed::Compressed;
pub(super) use patch::Patch;
pub use products::add_gram;
pub(super) use products::{Conditioned, DenseDesign};
pub(super) use simd::add_product;
