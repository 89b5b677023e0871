//! One row's loss, slope and curvature, vectorised. Nothing here sees a matrix.

mod logit;
mod math;

use multiversion::multiversion;

use crate::error::{Result, ensure};
use logit::Logit;

/// Curvature is at least this share of the slope, so that Newton's method can always see a row
/// that is far on the wrong side.
const LEAST_CURVATURE: f64 = 1e-9;

/// The distribution of y, with its link.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Family {
    /// Logistic regression. y is 0, 1 or a proportion.
    #[default]
    Binomial,
}

/// A row's loss as a function of its linear predictor η.
trait Loss {
    /// The loss, and its first two derivatives. The second is never negative.
    fn terms(eta: f64, y: f64) -> [f64; 3];

    /// The mean of y.
    fn mean(eta: f64) -> f64;

    /// The inverse of `mean`.
    fn link(mean: f64) -> f64;
}

macro_rules! with_loss {
    ($family:expr, $body:expr) => {
        match $family {
            Family::Binomial => {
                type L = Logit;
                $body
            }
        }
    };
}

/// Weighted terms, one for each element of the input.
pub struct Terms<'a> {
    /// Added to, not overwritten.
    pub loss: &'a mut [f64],
    pub slope: &'a mut [f64],
    pub curvature: &'a mut [f64],
}

impl Family {
    pub(crate) fn evaluate(self, eta: &[f64], y: &[f64], weights: &[f64], out: Terms) {
        with_loss!(self, evaluate::<L>(eta, y, weights, out.loss, out.slope, out.curvature));
    }

    /// Turns linear predictors into means.
    pub(crate) fn to_means(self, eta: &mut [f64]) {
        with_loss!(self, to_means::<L>(eta));
    }

    /// Turns one row's linear predictors, each for a class against the rest, into probabilities
    /// that sum to 1. It works in logarithms, so that none underflows first.
    pub(crate) fn to_shares(self, eta: &mut [f64]) {
        with_loss!(self, to_log_means::<L>(eta));
        softmax(eta);
    }

    /// Each row's loss, unweighted.
    pub(crate) fn losses(self, eta: &[f64], y: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; eta.len()];
        with_loss!(self, losses::<L>(eta, y, &mut out));
        out
    }

    pub(crate) fn link(self, mean: f64) -> f64 {
        with_loss!(self, L::link(mean))
    }

    pub(crate) fn check(self, y: &[f64]) -> Result<()> {
        for (row, y) in y.iter().enumerate() {
            ensure!((0.0..=1.0).contains(y), "y has {y} at row {row}, which is not in [0, 1]");
        }
        Ok(())
    }

    /// The least loss that a row can have.
    pub(crate) fn saturated_loss(self, y: f64) -> f64 {
        if y == 0.0 || y == 1.0 { 0.0 } else { -y * y.ln() - (1.0 - y) * (-y).ln_1p() }
    }

    /// The part of a row's log-likelihood that no coefficient changes.
    pub(crate) fn log_constant(self, y: f64, weight: f64) -> f64 {
        let log_factorial = |count: f64| libm::lgamma(count + 1.0);
        if y == 0.0 || y == 1.0 {
            return 0.0;
        }
        log_factorial(weight) - log_factorial(weight * y) - log_factorial(weight * (1.0 - y))
    }
}

#[multiversion(targets = "simd")]
fn evaluate<L: Loss>(
    eta: &[f64],
    y: &[f64],
    weights: &[f64],
    loss: &mut [f64],
    slope: &mut [f64],
    curvature: &mut [f64],
) {
    let len = eta.len();
    let (y, weights) = (&y[..len], &weights[..len]);
    let (loss, slope, curvature) = (&mut loss[..len], &mut slope[..len], &mut curvature[..len]);
    for at in 0..len {
        let [value, first, second] = L::terms(eta[at], y[at]);
        let floor = LEAST_CURVATURE * first.abs();
        // A row of weight 0 adds nothing, even if its terms overflow.
        let weighted = |term: f64| if weights[at] > 0.0 { weights[at] * term } else { 0.0 };
        loss[at] += weighted(value);
        slope[at] = weighted(first);
        curvature[at] = weighted(if second > floor { second } else { floor });
    }
}

#[multiversion(targets = "simd")]
fn to_means<L: Loss>(eta: &mut [f64]) {
    for eta in eta {
        *eta = L::mean(*eta);
    }
}

#[multiversion(targets = "simd")]
fn to_log_means<L: Loss>(eta: &mut [f64]) {
    for eta in eta {
        *eta = -L::terms(eta.clamp(-1e150, 1e150), 1.0)[0];
    }
}

#[multiversion(targets = "simd")]
fn losses<L: Loss>(eta: &[f64], y: &[f64], out: &mut [f64]) {
    for (out, (&eta, &y)) in out.iter_mut().zip(eta.iter().zip(y)) {
        *out = L::terms(eta, y)[0];
    }
}

#[multiversion(targets = "simd")]
fn softmax(scores: &mut [f64]) {
    let most = scores.iter().fold(f64::NEG_INFINITY, |most, &score| most.max(score));
    for score in scores.iter_mut() {
        *score = math::exp(*score - most);
    }
    let total: f64 = scores.iter().sum();
    for score in scores {
        *score /= total;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]

        #[test]
        fn derivatives_match_differences(eta in -30.0..30.0, y in 0.0..=1.0) {
            let [_, slope, curvature] = Logit::terms(eta, y);
            let (above, below) = (Logit::terms(eta + 1e-5, y), Logit::terms(eta - 1e-5, y));
            prop_assert!(((above[0] - below[0]) / 2e-5 - slope).abs() < 1e-8);
            prop_assert!(((above[1] - below[1]) / 2e-5 - curvature).abs() < 1e-8);
        }
    }

    #[test]
    fn terms_are_finite_at_any_margin() {
        assert_eq!(Logit::terms(1e300, 1.0), [0.0, 0.0, 0.0]);
        assert_eq!(Logit::terms(-1e300, 1.0), [1e300, -1.0, 0.0]);
        assert_eq!(Logit::terms(1e300, 0.0), [1e300, 1.0, 0.0]);
    }
}
