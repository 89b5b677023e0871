//! The losses for an event, a non-event or a proportion.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::loss::{Loss, Outcome, Properties, RowSums};
use super::math::{exp, ln_1p_and_recip};

const EVENTS: Properties = Properties {
    name: "",
    outcome: Outcome::Event,
    range: ([0.0, 1.0], "in [0, 1]"),
    has_dispersion: false,
    can_separate: true,
    couples_lanes: false,
    runs_in_f32: false,
    pools_rows: false,
};

/// The methods that the binomial distribution gives to every link.
macro_rules! binomial_distribution {
    () => {
        fn deviation(&self, mean: f64) -> f64 {
            (mean * (1.0 - mean)).sqrt()
        }

        fn omitted_loss(&self, _: f64) -> f64 {
            0.0
        }

        fn saturated_loss(&self, y: f64) -> f64 {
            if is_proportion(y) { -y * y.ln() - (1.0 - y) * (-y).ln_1p() } else { 0.0 }
        }

        fn log_constant(&self, y: f64, weight: f64) -> f64 {
            if is_proportion(y) { log_choices(y, weight) } else { 0.0 }
        }

        fn log_likelihood(&self, loss: f64, sums: RowSums) -> f64 {
            sums.logs - loss
        }
    };
}

fn is_proportion(y: f64) -> bool {
    y != 0.0 && y != 1.0
}

/// The logarithm of the binomial coefficient.
fn log_choices(share: f64, trials: f64) -> f64 {
    let log_factorial = |count: f64| libm::lgamma(count + 1.0);
    log_factorial(trials) - (log_factorial(trials * share) + log_factorial(trials * (1.0 - share)))
}

/// ln(1 + eᶯ) - yη
#[derive(Clone, Copy)]
pub(super) struct Logit;

impl Loss for Logit {
    const PROPERTIES: &'static Properties =
        &Properties { name: "binomial", runs_in_f32: true, pools_rows: true, ..EVENTS };

    #[inline(always)]
    fn terms(&self, eta: f64, y: f64) -> [f64; 3] {
        self.resume(eta, y, self.begin(eta, y))
    }

    #[inline(always)]
    fn begin(&self, eta: f64, _: f64) -> f64 {
        exp(-eta.abs())
    }

    #[inline(always)]
    fn resume(&self, eta: f64, y: f64, odds: f64) -> [f64; 3] {
        let (log, likelier) = ln_1p_and_recip(odds);
        let rarer = odds * likelier;
        // Measuring y from the likelier outcome keeps every digit of a tiny residual.
        let (miss, sign) = if eta > 0.0 { (1.0 - y, 1.0) } else { (y, -1.0) };
        [log + miss * eta.abs(), sign * (miss - rarer), likelier * rarer]
    }

    fn information(&self, eta: f64) -> f64 {
        self.terms(eta, 0.0)[2]
    }

    #[inline(always)]
    fn mean(&self, eta: f64) -> f64 {
        let odds = exp(-eta.abs());
        (if eta > 0.0 { 1.0 } else { odds }) / (1.0 + odds)
    }

    fn link(&self, mean: f64) -> f64 {
        mean.ln() - (-mean).ln_1p()
    }

    fn mean_over_normal(&self, _: f64, _: f64) -> Option<f64> {
        None
    }

    binomial_distribution!();
}

/// A row that is a share `y` of an event. A side with no share is not evaluated.
#[inline(always)]
fn mix(y: f64, event: impl Fn() -> [f64; 3], non_event: impl Fn() -> [f64; 3]) -> [f64; 3] {
    let side = |share: f64, terms: &dyn Fn() -> [f64; 3]| {
        if share > 0.0 { terms().map(|term| share * term) } else { [0.0; 3] }
    };
    let (event, non_event) = (side(y, &event), side(1.0 - y, &non_event));
    std::array::from_fn(|order| event[order] + non_event[order])
}

#[derive(Clone, Copy)]
pub(super) struct Probit;

impl Probit {
    /// -ln Φ(z) and its derivatives.
    fn event(z: f64) -> [f64; 3] {
        let log_density = -0.5 * (z * z + TAU.ln());
        if z < -8.0 {
            // Φ underflows out here, so its ratio to the density comes from a continued fraction.
            let excess = (1..=24).rev().fold(0.0, |tail, k| f64::from(k) / (tail - z));
            let ratio = excess - z;
            return [ratio.ln() - log_density, -ratio, ratio * excess];
        }
        let tail = Self.mean(-z.abs());
        let (chance, log) = if z < 0.0 { (tail, tail.ln()) } else { (1.0 - tail, (-tail).ln_1p()) };
        let ratio = log_density.exp() / chance;
        [-log, -ratio, if ratio > 0.0 { ratio * (ratio + z) } else { 0.0 }]
    }
}

impl Loss for Probit {
    const PROPERTIES: &'static Properties = &Properties { name: "probit", ..EVENTS };

    fn terms(&self, eta: f64, y: f64) -> [f64; 3] {
        let mirror = |[value, slope, curvature]: [f64; 3]| [value, -slope, curvature];
        mix(y, || Self::event(eta), || mirror(Self::event(-eta)))
    }

    fn information(&self, eta: f64) -> f64 {
        Self::event(eta)[1] * Self::event(-eta)[1]
    }

    fn mean(&self, eta: f64) -> f64 {
        0.5 * libm::erfc(-eta * FRAC_1_SQRT_2)
    }

    /// Newton's method on ln Φ, which is concave, so it converges from anywhere.
    fn link(&self, mean: f64) -> f64 {
        let target = mean.min(1.0 - mean).ln();
        let z = (0..40).fold(0.0, |z, _| {
            let [loss, slope, _] = Self::event(z);
            z - (loss + target) / slope
        });
        if mean < 0.5 { z } else { -z }
    }

    fn mean_over_normal(&self, eta: f64, variance: f64) -> Option<f64> {
        Some(self.mean(eta / (1.0 + variance).sqrt()))
    }

    binomial_distribution!();
}

#[derive(Clone, Copy)]
pub(super) struct Cloglog;

impl Cloglog {
    /// -ln(1 - exp(-eᶯ)) and its derivatives.
    fn event(eta: f64) -> [f64; 3] {
        let hazard = eta.min(700.0).exp();
        if hazard < 1e-5 {
            let half = hazard / 2.0;
            return [
                half * (1.0 - half / 6.0) - eta,
                half * (1.0 - half / 3.0) - 1.0,
                half * (1.0 - half / 1.5),
            ];
        }
        let odds = hazard.exp_m1();
        let ratio = hazard / odds;
        [odds.recip().ln_1p(), -ratio, ratio * (ratio + hazard - 1.0)]
    }
}

impl Loss for Cloglog {
    const PROPERTIES: &'static Properties = &Properties { name: "cloglog", ..EVENTS };

    fn terms(&self, eta: f64, y: f64) -> [f64; 3] {
        mix(y, || Self::event(eta), || [eta.exp(); 3])
    }

    fn information(&self, eta: f64) -> f64 {
        -Self::event(eta)[1] * eta.min(700.0).exp()
    }

    fn mean(&self, eta: f64) -> f64 {
        -(-eta.exp()).exp_m1()
    }

    fn link(&self, mean: f64) -> f64 {
        (-(-mean).ln_1p()).ln()
    }

    fn mean_over_normal(&self, _: f64, _: f64) -> Option<f64> {
        None
    }

    binomial_distribution!();
}
