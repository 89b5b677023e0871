//! Elementary functions without branches or calls, so that loops over them vectorise.
//!
//! They use no fused multiply-add, so every processor gives the same bits.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, SQRT_2};

/// Adding this rounds a small number to an integer, held in the low bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
/// ln 2 with enough trailing zeros that its multiples are exact, and the rest of it.
const LN_2_HIGH: f64 = f64::from_bits(0x3fe6_2e42_fee0_0000);
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// 1/(k + 2)!
const EXP_SERIES: [f64; 12] = {
    let (mut series, mut k) = ([0.5; 12], 1);
    while k < 12 {
        series[k] = series[k - 1] / (k + 2) as f64;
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

/// Estrin's scheme, whose chain of dependent steps is short. There are 10 or 12 terms.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, series: &[f64; N]) -> f64 {
    let pair = |k: usize| series[k] + x * series[k + 1];
    let (square, fourth) = (x * x, (x * x) * (x * x));
    let last = if N > 10 { pair(8) + square * pair(N - 2) } else { pair(8) };
    let first = (pair(0) + square * pair(2)) + fourth * (pair(4) + square * pair(6));
    first + (fourth * fourth) * last
}

/// eˣ. Results outside the normal range are 0 or infinite.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    exp_and_excess(x).0
}

/// eˣ, and eˣ - 1 - x with all its digits near 0.
#[inline(always)]
pub fn exp_and_excess(x: f64) -> (f64, f64) {
    let rounded = x * LOG2_E + ROUNDER;
    let twos = rounded - ROUNDER;
    let rest = (x - twos * LN_2_HIGH) - twos * LN_2_LOW;
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    let tail = rest * rest * polynomial(rest, &EXP_SERIES);
    let whole = if x < -708.0 { 0.0 } else { (1.0 + (rest + tail)) * power };
    let whole = if x > 709.0 { f64::INFINITY } else { whole };
    (whole, if twos == 0.0 { tail } else { whole - 1.0 - x })
}

/// ln x for normal, positive x.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    // Splits x into a power of two and a fraction between 1/√2 and √2.
    let biased = x.to_bits().wrapping_add(1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let twos = f64::from_bits(ROUNDER.to_bits() + biased) - (ROUNDER + 1023.0);
    let fraction = f64::from_bits(x.to_bits().wrapping_sub(biased.wrapping_sub(1023) << 52));
    let ratio = (fraction - 1.0) / (fraction + 1.0);
    twos * LN_2_HIGH + (twos * LN_2_LOW + ratio * polynomial(ratio * ratio, &ATANH_SERIES))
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
        fn ln_is_accurate(power in prop_oneof![-700.0..700.0, -1.0..1.0]) {
            let x = f64::exp(power);
            prop_assert!((ln(x) - x.ln()).abs() <= 1e-15 * power.abs());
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
