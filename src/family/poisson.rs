//! Counts, with the log link.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::loss::{Loss, Outcome, Properties, RowSums, log_link};
use super::math::{exp, exp_and_excess, ln};

#[derive(Clone, Copy)]
pub(super) struct Poisson;

impl Loss for Poisson {
    const PROPERTIES: &'static Properties = &Properties {
        name: "poisson",
        outcome: Outcome::Count,
        range: ([0.0, f64::MAX], "a finite count of at least 0"),
        has_dispersion: false,
        can_separate: true,
        couples_lanes: false,
        runs_in_f32: false,
        pools_rows: false,
    };

    /// The loss is half the deviance, which keeps its digits however large the count.
    #[inline(always)]
    fn terms(&self, eta: f64, y: f64) -> [f64; 3] {
        let scale = if y > 1e-300 { y } else { 1.0 };
        let log_ratio = eta - ln(scale);
        let (ratio, excess) = exp_and_excess(log_ratio);
        if y > 1e-300 { [y * excess, y * (excess + log_ratio), y * ratio] } else { [ratio; 3] }
    }

    fn information(&self, eta: f64) -> f64 {
        exp(eta)
    }

    log_link!();

    fn deviation(&self, mean: f64) -> f64 {
        mean.sqrt()
    }

    fn best_shift(&self, _: f64, y: f64, curvature: f64) -> Option<f64> {
        Some(y.ln() - curvature.ln())
    }

    fn omitted_loss(&self, y: f64) -> f64 {
        static SMALL: LazyLock<[f64; 100]> =
            LazyLock::new(|| std::array::from_fn(|y| poisson_floor(y as f64)));
        if y < 100.0 && y == f64::from(y as u8) { SMALL[y as usize] } else { poisson_floor(y) }
    }

    fn log_likelihood(&self, loss: f64, _: RowSums) -> f64 {
        -loss
    }
}

/// y - y ln y + ln y!, by Stirling's series where its terms would cancel.
pub(super) fn poisson_floor(y: f64) -> f64 {
    match y {
        0.0 => 0.0,
        ..100.0 => y - y * y.ln() + libm::lgamma(y + 1.0),
        _ => 0.5 * (TAU * y).ln() + (1.0 - 1.0 / (30.0 * y * y)) / (12.0 * y),
    }
}
