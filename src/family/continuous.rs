//! The families with a dispersion. Their loss is half the unit deviance.

use std::f64::consts::TAU;

use super::loss::{Loss, Outcome, Properties, RowSums, log_link};
use super::math::{exp_and_excess, ln};
use super::poisson::poisson_floor;

#[derive(Clone, Copy)]
pub(super) struct Gamma;

impl Loss for Gamma {
    const PROPERTIES: &'static Properties = &Properties {
        name: "gamma",
        outcome: Outcome::Amount,
        range: ([f64::MIN_POSITIVE, f64::MAX], "finite and more than 0"),
        has_dispersion: true,
        can_separate: false,
        couples_lanes: false,
        runs_in_f32: false,
        pools_rows: false,
    };

    #[inline(always)]
    fn terms(&self, eta: f64, y: f64) -> [f64; 3] {
        let log_ratio = ln(y) - eta;
        let (ratio, excess) = exp_and_excess(log_ratio);
        [excess, -(excess + log_ratio), ratio]
    }

    fn information(&self, _: f64) -> f64 {
        1.0
    }

    log_link!();

    fn deviation(&self, mean: f64) -> f64 {
        mean
    }

    fn best_shift(&self, weight: f64, _: f64, curvature: f64) -> Option<f64> {
        Some(curvature.ln() - weight.ln())
    }

    fn omitted_loss(&self, _: f64) -> f64 {
        0.0
    }

    fn log_constant(&self, y: f64, weight: f64) -> f64 {
        weight * y.ln()
    }

    fn log_likelihood(&self, loss: f64, RowSums { weight, logs, .. }: RowSums) -> f64 {
        let shape = weight / (2.0 * loss);
        weight * (shape.ln() - poisson_floor(shape) - 0.5) - logs
    }
}

#[derive(Clone, Copy)]
pub(super) struct Gaussian;

impl Loss for Gaussian {
    const PROPERTIES: &'static Properties = &Properties {
        name: "gaussian",
        range: ([f64::MIN, f64::MAX], "finite"),
        ..*Gamma::PROPERTIES
    };

    #[inline(always)]
    fn terms(&self, eta: f64, y: f64) -> [f64; 3] {
        [0.5 * (eta - y) * (eta - y), eta - y, 1.0]
    }

    fn information(&self, _: f64) -> f64 {
        1.0
    }

    #[inline(always)]
    fn mean(&self, eta: f64) -> f64 {
        eta
    }

    fn link(&self, mean: f64) -> f64 {
        mean
    }

    fn deviation(&self, _: f64) -> f64 {
        1.0
    }

    fn mean_over_normal(&self, eta: f64, _: f64) -> Option<f64> {
        Some(eta)
    }

    fn omitted_loss(&self, _: f64) -> f64 {
        0.0
    }

    fn log_constant(&self, _: f64, weight: f64) -> f64 {
        weight.ln()
    }

    fn log_likelihood(&self, loss: f64, RowSums { count, logs, .. }: RowSums) -> f64 {
        0.5 * (logs - count * ((TAU * 2.0 * loss / count).ln() + 1.0))
    }
}
