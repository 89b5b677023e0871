//! Counts, with the log link.

use super::Loss;
use super::math::{exp, exp_and_excess, ln};

pub(super) struct Poisson;

impl Loss for Poisson {
    /// The loss is half the deviance, which keeps its digits however large the count.
    #[inline(always)]
    fn terms(eta: f64, y: f64) -> [f64; 3] {
        let scale = if y > 1e-300 { y } else { 1.0 };
        let log_ratio = eta - ln(scale);
        let (ratio, excess) = exp_and_excess(log_ratio);
        if y > 1e-300 { [y * excess, y * (excess + log_ratio), y * ratio] } else { [ratio; 3] }
    }

    fn information(eta: f64) -> f64 {
        exp(eta)
    }

    #[inline(always)]
    fn mean(eta: f64) -> f64 {
        exp(eta)
    }

    fn link(mean: f64) -> f64 {
        mean.ln()
    }
}
