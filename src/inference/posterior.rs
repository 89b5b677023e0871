//! Means that allow for the uncertainty in the coefficients.

use crate::family::Family;

/// The trapezium rule is exact to rounding once its step is a fraction of the link's own scale.
const STEP_IN_ETA: f64 = 0.25;
const MOST_POINTS: f64 = 4_000.0;
/// In standard deviations.
const REACH: f64 = 10.0;

/// How to allow for the variance of a linear predictor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Averaging {
    /// The mean over the normal approximation to the posterior.
    Posterior,
    /// King and Zeng's second-order correction to a logistic probability.
    KingZeng,
}

impl Averaging {
    pub(crate) fn mean(self, family: Family, eta: f64, variance: f64) -> f64 {
        match (self, family.mean_over_normal(eta, variance)) {
            (Self::KingZeng, _) => {
                let chance = family.mean(eta);
                (chance + (0.5 - chance) * chance * (1.0 - chance) * variance).clamp(0.0, 1.0)
            }
            (Self::Posterior, Some(mean)) => mean,
            (Self::Posterior, None) => {
                let spread = variance.sqrt();
                let step = (STEP_IN_ETA / spread).clamp(2.0 * REACH / MOST_POINTS, 0.5);
                let half = (REACH / step) as i32;
                let points = (-half..=half).map(|point| f64::from(point) * step);
                let mut means = Vec::from_iter(points.clone().map(|z| eta + spread * z));
                family.to_means(&mut means);
                let densities = points.map(|z| (-0.5 * z * z).exp());
                let (sum, total) =
                    densities.zip(means).fold((0.0, 0.0), |(sum, total), (density, mean)| {
                        (sum + density * mean, total + density)
                    });
                sum / total
            }
        }
    }
}
