//! Fast logistic regression, and other generalised linear models, by truncated, regularised IRLS.
//!
//! A fit minimises `Σ weight_i · loss_i + ½ Σ ridge_j · coef_j²`. The intercept is not penalised.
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

#[cfg(feature = "python")]
mod bindings;
mod block;
#[cfg(feature = "python")]
mod cluster;
mod design;
mod error;
mod family;
mod fit;
mod inference;
mod io;
mod kernel;
mod likelihood;
mod memory;
pub mod metrics;
mod predict;
mod solver;
mod team;
#[cfg(test)]
mod testing;

pub use design::{Csr, Dense, Floats, Indices, Matrix, Order};
pub use error::{Error, Result};
pub use family::Family;
pub use fit::{
    Bias, Coef, CrossValidation, Data, Fit, KernelFit, Metric, Options, Prevalence, Progress,
    Solver, cross_validate, fit, fit_kernel, path, variances,
};
pub use inference::Covariance;
pub use inference::posterior::Averaging;
pub use io::{Libsvm, LibsvmOptions, parse_libsvm};
pub use kernel::{Expansion, Kernel, default_gamma};
pub use likelihood::{ClassRows, Response};
pub use predict::{CoefView, Output, Predictor};
pub use solver::papers::{CgMle, Newton, ScalingBound, TrIrls2005};
pub use solver::{Step, Stop};
pub use team::Monitor;

#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod internals {
    pub use crate::block::{Block, Real};
    pub use crate::design::{Conditioning, Design, Power, Prepared, Products};
    pub use crate::team::Team;
}
