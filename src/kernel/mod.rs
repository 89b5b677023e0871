//! Kernels: their values between rows, as a whole matrix or as Nyström's features.

mod basis;
mod gamma;
mod matrix;
mod nystrom;

use multiversion::multiversion;

use crate::data::Matrix;
use crate::error::{Result, ensure};
use crate::family::exp;
pub(crate) use basis::Basis;
pub use gamma::default_gamma;
pub(crate) use matrix::KernelMatrix;
pub(crate) use nystrom::Nystrom;

/// How alike two rows are.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Kernel {
    /// exp(-gamma |x - z|²)
    Rbf { gamma: f64 },
    /// (gamma x·z + coef0) to the power of `degree`.
    Polynomial { gamma: f64, degree: u32, coef0: f64 },
    /// x·z
    Linear,
}

/// Makes a model's features the kernel's values between a row and each row of `basis`.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs)]
pub struct KernelBasis<'a> {
    pub kernel: Kernel,
    pub basis: Matrix<'a>,
}

impl Kernel {
    pub(crate) fn check(self) -> Result<()> {
        if let Self::Rbf { gamma } | Self::Polynomial { gamma, .. } = self {
            ensure!(
                gamma.is_finite() && gamma > 0.0,
                "`gamma` must be finite and more than 0, not {gamma}"
            );
        }
        if let Self::Polynomial { degree, coef0, .. } = self {
            ensure!((1..=100).contains(&degree), "`degree` must be from 1 to 100");
            ensure!(
                coef0.is_finite() && coef0 >= 0.0,
                "`coef0` must be finite and at least 0, not {coef0}"
            );
        }
        Ok(())
    }

    /// Turns squared distances for the RBF kernel, or else dot products, into its values.
    fn apply(self, values: &mut [f64]) {
        match self {
            Self::Rbf { gamma } => decay(gamma, values),
            Self::Polynomial { gamma, degree, coef0 } => {
                values.iter_mut().for_each(|dot| *dot = (gamma * *dot + coef0).powi(degree as i32));
            }
            Self::Linear => {}
        }
    }
}

#[multiversion(targets = "simd")]
fn decay(gamma: f64, distances: &mut [f64]) {
    for distance in distances {
        // Smaller values would make products subnormal, and slow.
        let power = gamma * *distance;
        *distance = if power > 100.0 { 0.0 } else { exp(-power) };
    }
}
