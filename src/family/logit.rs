//! The logistic loss, ln(1 + eᶯ) - yη.

use super::Loss;
use super::math::{exp, ln_1p_and_recip};

pub(super) struct Logit;

impl Loss for Logit {
    #[inline(always)]
    fn terms(eta: f64, y: f64) -> [f64; 3] {
        let odds = exp(-eta.abs());
        let (log, likelier) = ln_1p_and_recip(odds);
        let rarer = odds * likelier;
        // Measuring y from the likelier outcome keeps every digit of a tiny residual.
        let (miss, sign) = if eta > 0.0 { (1.0 - y, 1.0) } else { (y, -1.0) };
        [log + miss * eta.abs(), sign * (miss - rarer), likelier * rarer]
    }

    #[inline(always)]
    fn mean(eta: f64) -> f64 {
        let odds = exp(-eta.abs());
        (if eta > 0.0 { 1.0 } else { odds }) / (1.0 + odds)
    }

    fn link(mean: f64) -> f64 {
        mean.ln() - (-mean).ln_1p()
    }
}
