//! The families by name, and the one place where a name becomes a [`Loss`].

use super::binary::{Cloglog, Logit, Probit};
use super::continuous::{Gamma, Gaussian};
use super::loss::{Loss, Outcome, Properties, RowSums, Terms};
use super::poisson::Poisson;
use super::{simd, softmax};
use crate::error::{Result, ensure};

/// The distribution of y, with its link.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Family {
    /// Logistic regression. y is 0, 1 or a proportion.
    #[default]
    Binomial,
    /// The same with the normal distribution's link.
    Probit,
    /// The same with the complementary log-log link.
    Cloglog,
    /// Softmax over exclusive classes.
    Multinomial,
    /// Counts, with the log link.
    Poisson,
    /// Positive amounts, with the log link.
    Gamma,
    /// Least squares.
    Gaussian,
}

/// Evaluates `$body` with `$loss` bound to the family's [`Loss`].
macro_rules! with_loss {
    ($family:expr, |$loss:ident| $body:expr) => {
        // Each class of a multinomial is a Poisson count, up to the row's total.
        with_loss!($family, $loss, $body, Binomial => Logit, Probit => Probit, Cloglog => Cloglog,
            Multinomial => Poisson, Poisson => Poisson, Gamma => Gamma, Gaussian => Gaussian)
    };
    ($family:expr, $loss:ident, $body:expr, $($name:ident => $value:expr),+) => {
        match $family {
            $(Family::$name => {
                let $loss = $value;
                $body
            })+
        }
    };
}

impl Family {
    pub(crate) const ALL: [Self; 7] = [
        Self::Binomial,
        Self::Probit,
        Self::Cloglog,
        Self::Multinomial,
        Self::Poisson,
        Self::Gamma,
        Self::Gaussian,
    ];

    pub(crate) fn properties(self) -> &'static Properties {
        fn of<L: Loss>(_: L) -> &'static Properties {
            L::PROPERTIES
        }
        if self == Self::Multinomial {
            softmax::PROPERTIES
        } else {
            with_loss!(self, |loss| of(loss))
        }
    }

    /// Whether y is an event, a non-event or a proportion.
    pub(crate) fn is_binary(self) -> bool {
        self.properties().outcome == Outcome::Event
    }

    pub(crate) fn couples_lanes(self) -> bool {
        self.properties().couples_lanes
    }

    pub(crate) fn check(self, y: &[f64]) -> Result<()> {
        let (range, wanted) = &self.properties().range;
        for (row, y) in y.iter().enumerate() {
            ensure!(range.contains(y), row = row, "`y` has {y} at `row`, which is not {wanted}");
        }
        Ok(())
    }

    /// From whether one model's y has events, and non-events.
    pub(crate) fn check_outcomes(self, outcomes: [bool; 2], some_left_out: bool) -> Result<()> {
        let is_count = self.properties().outcome == Outcome::Count;
        let fault = if is_count { "is all 0" } else { "has only one class" };
        let among = if some_left_out { " among the rows whose weights are not 0" } else { "" };
        ensure!(outcomes == [true; 2], "`y` {fault}{among}");
        Ok(())
    }

    /// Evaluates rows of `width` lanes.
    pub(crate) fn evaluate(
        self,
        width: usize,
        eta: &[f64],
        y: &[f64],
        weights: &[f64],
        out: Terms,
    ) {
        if self.couples_lanes() {
            return softmax::evaluate(width, eta, y, weights, out);
        }
        with_loss!(self, |loss| simd::evaluate(
            loss,
            eta,
            y,
            weights,
            out.loss,
            out.slope,
            out.curvature
        ));
    }

    /// One row's unweighted loss and its first two derivatives.
    pub(crate) fn terms(self, eta: f64, y: f64) -> [f64; 3] {
        with_loss!(self, |loss| loss.terms(eta, y))
    }

    /// One row's Fisher information.
    pub(crate) fn information(self, eta: f64) -> f64 {
        with_loss!(self, |loss| loss.information(eta))
    }

    pub(crate) fn link(self, mean: f64) -> f64 {
        with_loss!(self, |loss| loss.link(mean))
    }

    pub(crate) fn mean(self, eta: f64) -> f64 {
        with_loss!(self, |loss| loss.mean(eta))
    }

    /// The residual, in units of the standard deviation that the variance function gives.
    pub(crate) fn pearson_residual(self, eta: f64, y: f64) -> f64 {
        with_loss!(self, |loss| (y - loss.mean(eta)) / loss.deviation(loss.mean(eta)))
    }

    /// As [`Loss::mean_over_normal`].
    pub(crate) fn mean_over_normal(self, eta: f64, variance: f64) -> Option<f64> {
        with_loss!(self, |loss| loss.mean_over_normal(eta, variance))
    }

    /// As [`Loss::best_shift`].
    pub(crate) fn best_shift(self, weight: f64, y: f64, curvature: f64) -> Option<f64> {
        with_loss!(self, |loss| loss.best_shift(weight, y, curvature))
    }

    /// Turns linear predictors into means.
    pub(crate) fn to_means(self, eta: &mut [f64]) {
        with_loss!(self, |loss| simd::to_means(loss, eta));
    }

    /// Turns one row's linear predictors, one for each class, into probabilities that sum to 1.
    /// It works in logarithms, so that none underflows first.
    pub(crate) fn to_shares(self, eta: &mut [f64]) {
        if !self.couples_lanes() {
            with_loss!(self, |loss| simd::to_log_chances(loss, eta));
        }
        softmax::normalise(eta);
    }

    /// Each row's unweighted negative log-likelihood, or half deviance if there is a dispersion.
    pub(crate) fn losses(self, eta: &[f64], y: &[f64]) -> Vec<f64> {
        with_loss!(self, |loss| {
            let mut out = Vec::from_iter(y.iter().map(|&y| loss.omitted_loss(y)));
            simd::add_losses(loss, eta, y, &mut out);
            out
        })
    }

    /// Whether the solver's loss leaves out terms that no coefficient changes.
    pub(crate) fn omits_loss(self) -> bool {
        !self.couples_lanes() && with_loss!(self, |loss| loss.omitted_loss(1.0)) != 0.0
    }

    /// From the y and weight of each row that counts.
    pub(crate) fn sums(self, rows: impl Iterator<Item = (f64, f64)>) -> RowSums {
        with_loss!(self, |loss| rows.fold(RowSums::default(), |sums, (y, weight)| {
            let (saturated_loss, logs) =
                (weight * loss.saturated_loss(y), loss.log_constant(y, weight));
            sums + RowSums { count: 1.0, weight, saturated_loss, logs }
        }))
    }

    /// As R's `logLik`, from the total loss.
    pub(crate) fn log_likelihood(self, total: f64, sums: RowSums) -> f64 {
        with_loss!(self, |loss| loss.log_likelihood(total, sums))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Family::{self, *};

    const BINARY: [Family; 3] = [Binomial, Probit, Cloglog];
    const SCALAR: [Family; 6] = [Binomial, Probit, Cloglog, Poisson, Gamma, Gaussian];

    fn is_near(got: f64, want: f64) -> bool {
        (got - want).abs() <= 1e-6 * (1.0 + want.abs())
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(1000))]

        #[test]
        fn derivatives_match_differences(eta in -25.0..25.0, y in 0.001..=1.0) {
            for family in SCALAR {
                let [_, slope, curvature] = family.terms(eta, y);
                let (above, below) = (family.terms(eta + 1e-5, y), family.terms(eta - 1e-5, y));
                prop_assert!(is_near((above[0] - below[0]) / 2e-5, slope), "{family:?}");
                prop_assert!(is_near((above[1] - below[1]) / 2e-5, curvature), "{family:?}");
            }
        }

        #[test]
        fn at_its_mean_a_row_is_flat_and_curves_as_expected(mean in 0.001..0.999) {
            for family in SCALAR {
                let mut eta = [family.link(mean)];
                let [_, slope, curvature] = family.terms(eta[0], mean);
                prop_assert!(is_near(slope, 0.0) && is_near(curvature, family.information(eta[0])), "{family:?}");
                family.to_means(&mut eta);
                prop_assert!(is_near(eta[0], mean), "{family:?}");
            }
        }
    }

    #[test]
    fn the_information_is_the_squared_slope_of_the_mean_over_the_variance() {
        for family in SCALAR {
            let slope = (family.mean(0.3 + 1e-5) - family.mean(0.3 - 1e-5)) / 2e-5;
            let residual = family.pearson_residual(0.3, family.mean(0.3) + slope);
            assert!(is_near(residual * residual, family.information(0.3)), "{family:?}");
        }
    }

    #[test]
    fn a_certain_prediction_that_is_right_costs_nothing() {
        for family in BINARY {
            assert_eq!([family.terms(1e300, 1.0), family.terms(-1e300, 0.0)], [[0.0; 3]; 2]);
        }
    }

    #[test]
    fn logistic_terms_are_finite_at_any_margin() {
        assert_eq!(Binomial.terms(-1e300, 1.0), [1e300, -1.0, 0.0]);
        assert_eq!(Binomial.terms(1e300, 0.0), [1e300, 1.0, 0.0]);
    }
}
