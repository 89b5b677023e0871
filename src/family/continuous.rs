//! The families with a dispersion. Their loss is half the unit deviance.

use super::Loss;
use super::math::{exp, exp_and_excess, ln};

pub(super) struct Gamma;

impl Loss for Gamma {
    #[inline(always)]
    fn terms(eta: f64, y: f64) -> [f64; 3] {
        let log_ratio = ln(y) - eta;
        let (ratio, excess) = exp_and_excess(log_ratio);
        [excess, -(excess + log_ratio), ratio]
    }

    fn information(_: f64) -> f64 {
        1.0
    }

    #[inline(always)]
    fn mean(eta: f64) -> f64 {
        exp(eta)
    }

    fn link(mean: f64) -> f64 {
        mean.ln()
    }
}

pub(super) struct Gaussian;

impl Loss for Gaussian {
    #[inline(always)]
    fn terms(eta: f64, y: f64) -> [f64; 3] {
        [0.5 * (eta - y) * (eta - y), eta - y, 1.0]
    }

    fn information(_: f64) -> f64 {
        1.0
    }

    #[inline(always)]
    fn mean(eta: f64) -> f64 {
        eta
    }

    fn link(mean: f64) -> f64 {
        mean
    }
}
