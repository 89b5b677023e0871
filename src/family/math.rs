//! Elementary functions without branches or calls, so that loops over them vectorise.
//!
//! They use no fused multiply-add, so every processor gives the same bits.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

/// Adding this rounds a small number to an integer, held in the low bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
/// ln 2 with enough trailing zeros that its multiples are exact, and the rest of it.
const LN_2_HIGH: f64 = f64::from_bits(0x3fe6_2e42_fee0_0000);
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// 1/k!
const EXP_SERIES: [f64; 14] = {
    let (mut series, mut k) = ([1.0; 14], 1);
    while k < 14 {
        series[k] = series[k - 1] / k as f64;
        k += 1;
    }
    series
};

/// 2/(2k + 1)
const ATANH_SERIES: [f64; 10] = {
    let (mut series, mut k) = ([0.0; 10], 0);
    while k < 10 {
        series[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    series
};

/// Even and odd terms are summed apart, which halves the chain of dependent steps.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, series: &[f64; N]) -> f64 {
    let square = x * x;
    let (mut even, mut odd) = (series[N - 2], series[N - 1]);
    for k in (0..N / 2 - 1).rev() {
        even = even * square + series[2 * k];
        odd = odd * square + series[2 * k + 1];
    }
    even + odd * x
}

/// eˣ for x ≤ 709. Results below the normal range are 0.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let rounded = x * LOG2_E + ROUNDER;
    let twos = rounded - ROUNDER;
    let rest = (x - twos * LN_2_HIGH) - twos * LN_2_LOW;
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    if x < -708.0 { 0.0 } else { polynomial(rest, &EXP_SERIES) * power }
}

/// ln(1 + x) for x in [0, 1], and 1 / (1 + x). They share one division.
#[inline(always)]
pub fn ln_1p_and_recip(x: f64) -> (f64, f64) {
    let high = x > SQRT_2 - 1.0;
    let (top, bottom, base) = if high { (x - 1.0, x + 3.0, LN_2) } else { (x, x + 2.0, 0.0) };
    let shared = 1.0 / (bottom * (1.0 + x));
    let ratio = top * (1.0 + x) * shared;
    (base + ratio * polynomial(ratio * ratio, &ATANH_SERIES), bottom * shared)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn exp_is_accurate(x in -708.0..709.0) {
            prop_assert!((exp(x) / f64::exp(x) - 1.0).abs() < 1e-15);
        }

        #[test]
        fn ln_1p_is_accurate(power in -40.0..0.0) {
            let x = f64::exp(power);
            let (log, recip) = ln_1p_and_recip(x);
            prop_assert!((log / x.ln_1p() - 1.0).abs() < 1e-15);
            prop_assert!((recip * (1.0 + x) - 1.0).abs() < 1e-15);
        }
    }

    #[test]
    fn exp_vanishes_far_out() {
        assert_eq!([-709.0, -1e300, f64::NEG_INFINITY].map(exp), [0.0; 3]);
    }
}
