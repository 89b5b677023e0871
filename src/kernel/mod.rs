//! Kernels: their values between rows, as a whole matrix or as Nyström's features.

mod basis;
mod matrix;
mod nystrom;

use std::num::NonZeroUsize;

use multiversion::multiversion;

use crate::block::try_zeros;
use crate::design::{Matrix, Scorer};
use crate::error::{Result, ensure};
use crate::family::exp;
use crate::fit::check_weights;
use crate::team::{Monitor, Team, supervise};
pub(crate) use basis::Basis;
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
pub struct Expansion<'a> {
    pub kernel: Kernel,
    pub basis: Matrix<'a>,
}

impl Kernel {
    pub(crate) fn check(self) -> Result<()> {
        if let Self::Rbf { gamma } | Self::Polynomial { gamma, .. } = self {
            ensure!(
                gamma.is_finite() && gamma > 0.0,
                "gamma must be finite and more than 0, not {gamma}"
            );
        }
        if let Self::Polynomial { degree, coef0, .. } = self {
            ensure!((1..=100).contains(&degree), "degree must be from 1 to 100");
            ensure!(
                coef0.is_finite() && coef0 >= 0.0,
                "coef0 must be finite and at least 0, not {coef0}"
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

/// 1 over the sum of the columns' weighted variances, or 1 if every row is the same.
pub fn default_gamma(x: Matrix, weights: Option<&[f64]>, monitor: &mut dyn Monitor) -> Result<f64> {
    weights.map_or(Ok(()), |weights| check_weights(weights, x.shape().0))?;
    let (spread, varies) = supervise(Some(NonZeroUsize::MIN), x.entries(), monitor, |team| {
        total_variance(x, weights, team)
    })?;
    ensure!(spread.is_finite(), "X has values too large for a kernel; scale its columns");
    ensure!(spread >= 1e-290 || !varies, "X varies too little to set gamma by; scale its columns");
    Ok(if varies { spread.recip() } else { 1.0 })
}

/// And whether any two rows differ.
fn total_variance(x: Matrix, weights: Option<&[f64]>, team: &Team) -> Result<(f64, bool)> {
    let ((rows, columns), scorer) = (x.shape(), Scorer::new(x)?);
    // Welford's update of each column's weight, mean and sum of squares, over its nonzeros.
    let (mut moments, mut total) = (try_zeros::<[f64; 3]>(columns), 0.0);
    let (mut first, mut varies) = (None, false);
    for row in 0..rows {
        let (entries, weight) = (basis::entries(&scorer, row)?, weights.map_or(1.0, |w| w[row]));
        team.checkpoint();
        total += weight;
        varies |= weight > 0.0 && *first.get_or_insert_with(|| entries.clone()) != entries;
        for (column, value) in entries.into_iter().filter(|_| weight > 0.0) {
            let [mass, mean, squares] = &mut moments[column];
            let gap = value - *mean;
            *mass += weight;
            *mean += gap * (weight / *mass);
            *squares += weight * gap * (value - *mean);
        }
    }
    let with_zeros =
        |&[mass, mean, squares]: &[f64; 3]| squares + mean * mean * (mass / total) * (total - mass);
    Ok((moments.iter().map(with_zeros).sum::<f64>() / total, varies))
}
