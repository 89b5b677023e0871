//! Fast logistic regression, and other generalised linear models, by truncated, regularised IRLS.
//!
//! A fit minimises `Σ weight_i · loss_i + ½ Σ ridge_j · (coef_j − prior_j)² + Σ lasso_j · |coef_j|`,
//! within any bounds. The intercept is neither penalised nor bounded.
//!
//! ```
//! use trirls::{Data, Dense, Floats, Matrix, Options, Order, Response};
//!
//! let values = Floats::F64(&[1.0, 2.0, 3.0, 4.0]);
//! let x = Matrix::Dense(Dense { shape: (4, 1), order: Order::RowMajor, values });
//! let mut options = Options::default();
//! options.ridge = 1.0;
//! let fit = trirls::fit(&Data::new(x, Response::Values(&[0.0, 0.0, 1.0, 1.0])), &options, &mut ())?;
//! assert!((fit.intercept[0] + 2.3957148746).abs() < 1e-9);
//! # Ok::<(), trirls::Error>(())
//! ```

#![cfg_attr(not(feature = "bench"), warn(missing_docs))]
// The cluster and a few calls are reached only from Python. A build with it finds any dead code.
#![cfg_attr(not(feature = "python"), allow(dead_code, unused_imports))]

mod analysis;
#[cfg(feature = "python")]
mod bindings;
mod block;
mod cluster;
mod data;
mod design;
mod error;
mod family;
mod fit;
mod hashing;
mod inference;
mod io;
mod kernel;
mod likelihood;
mod linalg;
pub mod metrics;
mod papers;
mod penalty;
mod predict;
mod runtime;
mod select;
mod solver;
#[cfg(test)]
mod testing;

pub use data::{ClassRows, Clusters, Csr, Data, Dense, Floats, Indices, Matrix, Order, Response};
pub use error::{Error, Fault, Result};
pub use family::Family;
pub use fit::{
    Bias, Coef, Fit, KernelFit, Options, Prevalence, Solver, fit, fit_kernel, path, variances,
};
pub use inference::Covariance;
pub use inference::posterior::Averaging;
pub use io::{Libsvm, LibsvmOptions, parse_libsvm};
pub use kernel::{Kernel, KernelBasis as Expansion, default_gamma};
pub use papers::{CgMle, Newton, ScalingBound, TrIrls2005};
pub use predict::{CoefView, Output, Predictor};
pub use runtime::{Monitor, Progress, Step};
pub use select::{CrossValidation, Metric, cross_validate};
pub use solver::Stop;

#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod internals {
    pub use crate::block::{Block, Real};
    pub use crate::design::{Conditioning, Design, Power, Prepared, Products};
    pub use crate::runtime::Team;
}
