//! The logistic loss in single precision, which is several times as quick.

use std::f32::consts::LOG2_E;

use multiversion::multiversion;

use super::loss::Terms;

/// Smaller odds are rounding beside any ridge that single precision serves, and their products
/// would be subnormal.
pub(super) const FURTHEST: f32 = 40.0;
const LEAST_CURVATURE: f32 = 1e-9;
const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
const LN_2_HIGH: f32 = 355.0 / 512.0;
const LN_2_LOW: f32 = -2.121_944_4e-4;

/// The odds against the likelier outcome.
#[inline(always)]
pub(super) fn odds(eta: f32) -> f32 {
    let x = if eta.abs() < FURTHEST { eta.abs() } else { FURTHEST };
    let rounded = ROUNDER - x * LOG2_E;
    let twos = rounded - ROUNDER;
    let rest = (-x - twos * LN_2_HIGH) - twos * LN_2_LOW;
    let square = rest * rest;
    let high = (1.0 / 24.0 + rest * (1.0 / 120.0)) + square * (1.0 / 720.0);
    let tail = (0.5 + rest * (1.0 / 6.0)) + square * high;
    (1.0 + (rest + square * tail)) * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23)
}

/// The loss and its first two derivatives, worked out as for double precision.
#[inline(always)]
pub(super) fn terms(eta: f32, y: f32, odds: f32) -> [f32; 3] {
    let (likelier, ratio) = (1.0 / (1.0 + odds), odds / (2.0 + odds));
    let (z, z2) = (ratio * ratio, (ratio * ratio) * (ratio * ratio));
    let even = 2.0 + z2 * (2.0 / 5.0 + z2 * (2.0 / 9.0 + z2 * (2.0 / 13.0)));
    let log = ratio * (even + z * (2.0 / 3.0 + z2 * (2.0 / 7.0 + z2 * (2.0 / 11.0))));
    let rarer = odds * likelier;
    let miss = if eta > 0.0 { 1.0 - y } else { y };
    let slope = if eta > 0.0 { miss - rarer } else { rarer - miss };
    let (curvature, floor) = (likelier * rarer, LEAST_CURVATURE * miss);
    [log + miss * eta.abs(), slope, if curvature > floor { curvature } else { floor }]
}

pub fn evaluate(eta: &[f32], y: &[f32], weights: &[f32], out: Terms<f32>) {
    kernel(eta, y, weights, out.loss, out.slope, out.curvature);
}

#[multiversion(targets = "simd")]
fn kernel(
    eta: &[f32],
    y: &[f32],
    weights: &[f32],
    loss: &mut [f32],
    slope: &mut [f32],
    curvature: &mut [f32],
) {
    let len = eta.len();
    let (y, weights) = (&y[..len], &weights[..len]);
    let (loss, slope, curvature) = (&mut loss[..len], &mut slope[..len], &mut curvature[..len]);
    for at in 0..len {
        curvature[at] = odds(eta[at]);
    }
    for at in 0..len {
        let [value, first, second] = terms(eta[at], y[at], curvature[at]);
        loss[at] += weights[at] * value;
        slope[at] = weights[at] * first;
        curvature[at] = weights[at] * second;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::family::binary::Logit;
    use crate::family::loss::Loss;

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn terms_match_double_precision(eta in -20.0..20.0_f32, event in any::<bool>()) {
            let exact = Logit.terms(eta.into(), f64::from(event));
            for (got, want) in super::terms(eta, f32::from(event), super::odds(eta)).into_iter().zip(exact) {
                prop_assert!((f64::from(got) / want - 1.0).abs() < 6e-7);
            }
        }
    }
}
