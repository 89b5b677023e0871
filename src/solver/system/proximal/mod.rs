//! Proximal Newton steps, for a lasso or bounds. A step d from b minimises
//!
//! ```text
//! gᵀd + ½ dᵀ(H + P)d + Σ lasso_j |b_j + d_j|,   with b + d within its bounds.
//! ```

mod cg;
mod coordinate;
mod gram;
mod subproblem;

pub use cg::ProximalCg;
pub use gram::ProximalGram;
