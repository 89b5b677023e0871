//! Amounts whose variance is a power of their mean, with the log link.

use super::loss::{Loss, Outcome, Properties, RowSums, log_link};
use super::math::{exp, exp_and_excess, ln};
use super::poisson::Poisson;

/// From a power of 2 on, y cannot be 0.
pub(super) const POSITIVE: &Properties = &Properties {
    outcome: Outcome::Amount,
    range: (
        [f64::MIN_POSITIVE, f64::MAX],
        "finite and more than 0, as a `power` of 2 or more needs",
    ),
    can_separate: false,
    ..*Tweedie::PROPERTIES
};

/// The slope of a row's loss is μ^rise - y μ^-fall.
#[derive(Clone, Copy)]
pub(super) struct Tweedie {
    rise: f64,
    fall: f64,
    /// Of `rise` and `fall`, or 0 where the term that it divides vanishes.
    recips: [f64; 2],
}

impl Tweedie {
    pub fn new(power: f64) -> Self {
        let (rise, fall) = (2.0 - power, power - 1.0);
        Self { rise, fall, recips: [rise, fall].map(|x| if x == 0.0 { 0.0 } else { x.recip() }) }
    }
}

impl Loss for Tweedie {
    const PROPERTIES: &'static Properties = &Properties {
        name: "tweedie",
        range: ([0.0, f64::MAX], "finite and at least 0"),
        has_dispersion: true,
        ..*Poisson::PROPERTIES
    };

    #[inline(always)]
    fn terms(&self, eta: f64, y: f64) -> [f64; 3] {
        self.resume(eta, y, self.begin(eta, y))
    }

    #[inline(always)]
    fn begin(&self, _: f64, y: f64) -> f64 {
        ln(if y >= f64::MIN_POSITIVE { y } else { 1.0 })
    }

    /// The loss is half the deviance, written so that nothing cancels near μ = y.
    #[inline(always)]
    fn resume(&self, eta: f64, y: f64, log_y: f64) -> [f64; 3] {
        let Self { rise, fall, recips } = *self;
        let (log_ratio, scale) = (eta - log_y, exp(rise * log_y));
        let (up, up_excess) = exp_and_excess(rise * log_ratio);
        let (down, down_excess) = exp_and_excess(-fall * log_ratio);
        // Far from there it is the excesses that cancel, as both exponentials can be tiny.
        let near = up_excess - down_excess + log_ratio;
        let slope = if log_ratio < 1.0 { near } else { up - down };
        if y >= f64::MIN_POSITIVE {
            [
                scale * (up_excess * recips[0] + down_excess * recips[1]),
                scale * slope,
                scale * (rise * up + fall * down),
            ]
        } else {
            [up * recips[0], up, rise * up]
        }
    }

    fn information(&self, eta: f64) -> f64 {
        exp(self.rise * eta)
    }

    log_link!();

    #[inline(always)]
    fn deviation(&self, mean: f64) -> f64 {
        exp(0.5 * (1.0 + self.fall) * ln(mean.max(f64::MIN_POSITIVE)))
    }

    fn omitted_loss(&self, _: f64) -> f64 {
        0.0
    }

    fn log_likelihood(&self, _: f64, _: RowSums) -> f64 {
        f64::NAN
    }
}
