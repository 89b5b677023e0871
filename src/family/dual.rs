//! The logistic loss seen from its dual, in single precision.
//!
//! A row's dual variable is a probability p, held as the residual r = y - p. At the optimum it is
//! σ(η). The row's part in the duality gap is its weight times the divergence KL(p ‖ σ(η)).

use multiversion::multiversion;

use super::single::{odds, terms};
use crate::block::Real;

/// The most rows times lanes in a batch.
pub const BATCH: usize = 128;
/// After a Newton step this short, what is left is under 1% of it.
const SHORT_STEP: f32 = 0.1;
const MOST_ITERATIONS: usize = 40;

/// A few rows' values in each lane.
#[repr(align(64))]
pub struct Batch {
    pub eta: [f32; BATCH],
    pub residual: [f32; BATCH],
    pub y: [f32; BATCH],
    pub weight: [f32; BATCH],
    /// How far η rises for each unit by which the residual does.
    pub reach: [f32; BATCH],
    /// What [`maximise`] gives: the best residuals, and the weighted gap and loss before them.
    pub best: [f32; BATCH],
    pub gap: [f32; BATCH],
    pub loss: [f32; BATCH],
}

impl Batch {
    pub fn zeros() -> Self {
        let zeros = [0.0; BATCH];
        Self {
            eta: zeros,
            residual: zeros,
            y: zeros,
            weight: zeros,
            reach: zeros,
            best: zeros,
            gap: zeros,
            loss: zeros,
        }
    }
}

#[inline(always)]
fn clamp(value: f32, low: f32, high: f32) -> f32 {
    let value = if value > low { value } else { low };
    if value < high { value } else { high }
}

/// The variance p(1 - p), with all its digits where y is 0 or 1.
#[inline(always)]
pub fn variance<T: Real>(y: T, residual: T) -> T {
    (y - residual) * ((T::ONE - y) + residual)
}

/// Solves r = y - σ(η + reach · (r - residual)) in each of the first `len` places, a multiple of 8.
///
/// This is Newton's method on the new η, kept between the bounds that r gives it and on the side of
/// 0 where the root is. The equation bends only one way there, so the method cannot cycle.
#[multiversion(targets = "simd")]
pub fn maximise(batch: &mut Batch, len: usize) {
    let Batch { eta, residual, y, weight, reach, best, gap, loss } = batch;
    let len = len.min(BATCH) / 8 * 8;
    let (mut low, mut high, mut trial) = ([0.0; BATCH], [0.0; BATCH], [0.0; BATCH]);
    let mut longest = 0;
    for at in 0..len {
        let [value, slope, curvature] = terms(eta[at], y[at], odds(eta[at]));
        let (excess, base) = (-slope - residual[at], eta[at] - reach[at] * residual[at]);
        loss[at] = weight[at] * value;
        gap[at] = weight[at] * excess * excess / (curvature + variance(y[at], residual[at]).abs());
        let (least, most) = (base + reach[at] * (y[at] - 1.0), base + reach[at] * y[at]);
        let is_positive = least + most > 0.0;
        low[at] = if is_positive && least < 0.0 { 0.0 } else { least };
        high[at] = if !is_positive && most > 0.0 { 0.0 } else { most };
        let share = 1.0 / (1.0 + reach[at] * curvature);
        let step = reach[at] * excess * share;
        (trial[at], best[at]) = (eta[at] + step, residual[at] + excess * share);
        // Bits order as these sizes do, and an integer maximum vectorises.
        longest = step.abs().to_bits().max(longest);
    }
    for _ in 0..MOST_ITERATIONS {
        if longest <= SHORT_STEP.to_bits() {
            return;
        }
        longest = 0;
        for at in 0..len {
            let point = clamp(trial[at], low[at], high[at]);
            let [_, slope, curvature] = terms(point, y[at], odds(point));
            let step = (eta[at] - point - reach[at] * (slope + residual[at]))
                / (1.0 + reach[at] * curvature);
            (trial[at], best[at]) = (point + step, -slope - curvature * clamp(step, -0.5, 0.5));
            longest = step.abs().to_bits().max(longest);
        }
    }
}

/// Adds a bound on each row's part in the gap, from the weighted derivatives of its loss.
///
/// With d = p - σ(η), the divergence is at most d² over σ's variance, and at most d² over twice
/// the lesser of the two variances.
#[multiversion(targets = "simd")]
pub fn add_gaps<T: Real>(gaps: &mut [T], residual: &[f32], inputs: [&[T]; 4]) {
    let len = residual.len();
    let [y, weight, slope, curvature] = inputs.map(|input| &input[..len]);
    for (at, gap) in gaps[..len].iter_mut().enumerate() {
        let residual = T::from_f64(residual[at].into());
        let (excess, own) =
            (slope[at] + weight[at] * residual, weight[at] * variance(y[at], residual));
        let lesser = if own < curvature[at] { own } else { curvature[at] };
        let divisor = if lesser + lesser > curvature[at] { lesser + lesser } else { curvature[at] };
        *gap += if excess == T::ZERO { T::ZERO } else { excess * (excess / divisor) };
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::family::Family;

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn the_best_residual_solves_its_equation(eta in -30.0..30.0_f32, p in 0.0..1.0_f32, event in any::<bool>(), power in -3.0..4.0_f32) {
            let (mut batch, y, reach) = (Batch::zeros(), f32::from(event), 10_f32.powf(power));
            (batch.eta[0], batch.y[0], batch.residual[0], batch.weight[0], batch.reach[0]) = (eta, y, y - p, 1.0, reach);
            maximise(&mut batch, 8);
            let pull = |r: f64| -Family::Binomial.terms(f64::from(eta) + f64::from(reach) * (r - f64::from(y - p)), y.into())[1] - r;
            let (best, slack) = (f64::from(batch.best[0]), 0.01 * f64::from(batch.best[0].abs()) + 1e-6);
            prop_assert!(pull(best - slack) > 0.0 && pull(best + slack) < 0.0);
        }

        #[test]
        fn the_gap_bounds_the_divergence(eta in -15.0..15.0, p in 0.001..0.999_f32) {
            let ([loss, slope, curvature], mut gap) = (Family::Binomial.terms(eta, 0.0), [0.0]);
            add_gaps(&mut gap, &[-p], [&[0.0], &[1.0], &[slope], &[curvature]]);
            let p = f64::from(p);
            prop_assert!(gap[0] >= loss - p * eta + p * p.ln() + (1.0 - p) * (1.0 - p).ln() - 1e-15);
        }
    }
}
