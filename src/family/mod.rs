//! One row's loss, slope and curvature, vectorised. Nothing here sees a matrix.

mod binary;
mod continuous;
mod kernels;
mod math;
mod poisson;
pub mod single;
pub mod softmax;
mod statistics;

use binary::{Cloglog, Logit, Probit};
use continuous::{Gamma, Gaussian};
pub(crate) use math::exp;
use poisson::Poisson;
pub(crate) use statistics::RowSums;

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

/// A row's loss as a convex function of its linear predictor η.
trait Loss {
    /// The loss, and its first two derivatives.
    fn terms(eta: f64, y: f64) -> [f64; 3];

    /// Some first part of the work for `terms`. A processor overlaps two short loops over rows far
    /// better than one long one.
    #[inline(always)]
    fn begin(_eta: f64) -> f64 {
        0.0
    }

    /// `terms`, given what `begin` gave.
    #[inline(always)]
    fn resume(eta: f64, y: f64, _begun: f64) -> [f64; 3] {
        Self::terms(eta, y)
    }

    /// The expected second derivative.
    fn information(eta: f64) -> f64;

    /// The mean of y.
    fn mean(eta: f64) -> f64;

    /// The inverse of `mean`.
    fn link(mean: f64) -> f64;
}

/// Evaluates `$body` with `L` as the family's [`Loss`].
macro_rules! with_loss {
    ($family:expr, $body:expr) => {
        // Each class of a multinomial is a Poisson count, up to the row's total.
        with_loss!($family, $body, Binomial => Logit, Probit => Probit, Cloglog => Cloglog,
            Multinomial => Poisson, Poisson => Poisson, Gamma => Gamma, Gaussian => Gaussian)
    };
    ($family:expr, $body:expr, $($name:ident => $loss:ident),+) => {
        match $family {
            $(Family::$name => {
                type L = $loss;
                $body
            })+
        }
    };
}

/// Weighted terms, one for each element of the input.
pub struct Terms<'a, T = f64> {
    /// Added to, not overwritten.
    pub loss: &'a mut [T],
    pub slope: &'a mut [T],
    pub curvature: &'a mut [T],
}

impl Family {
    /// Whether y is an event, a non-event or a proportion.
    pub(crate) fn is_binary(self) -> bool {
        matches!(self, Self::Binomial | Self::Probit | Self::Cloglog)
    }

    /// Whether the variance has a scale that is estimated from the data.
    pub(crate) fn has_dispersion(self) -> bool {
        matches!(self, Self::Gamma | Self::Gaussian)
    }

    /// Evaluates rows of `width` lanes. Only the multinomial's lanes depend on each other.
    pub(crate) fn evaluate(
        self,
        width: usize,
        eta: &[f64],
        y: &[f64],
        weights: &[f64],
        out: Terms,
    ) {
        if self == Self::Multinomial {
            return softmax::evaluate(width, eta, y, weights, out);
        }
        with_loss!(
            self,
            kernels::evaluate::<L>(eta, y, weights, out.loss, out.slope, out.curvature)
        );
    }

    /// One row's unweighted loss and its first two derivatives.
    pub(crate) fn terms(self, eta: f64, y: f64) -> [f64; 3] {
        with_loss!(self, L::terms(eta, y))
    }

    /// One row's Fisher information.
    pub(crate) fn information(self, eta: f64) -> f64 {
        with_loss!(self, L::information(eta))
    }

    pub(crate) fn link(self, mean: f64) -> f64 {
        with_loss!(self, L::link(mean))
    }

    /// Turns linear predictors into means.
    pub(crate) fn to_means(self, eta: &mut [f64]) {
        with_loss!(self, kernels::to_means::<L>(eta));
    }

    /// Turns one row's linear predictors, one for each class, into probabilities that sum to 1.
    /// It works in logarithms, so that none underflows first.
    pub(crate) fn to_shares(self, eta: &mut [f64]) {
        if self != Self::Multinomial {
            with_loss!(self, kernels::to_log_chances::<L>(eta));
        }
        softmax::normalise(eta);
    }

    /// Each row's unweighted negative log-likelihood, or half deviance if there is a dispersion.
    pub(crate) fn losses(self, eta: &[f64], y: &[f64]) -> Vec<f64> {
        let mut out = Vec::from_iter(y.iter().map(|&y| self.omitted_loss(y)));
        with_loss!(self, kernels::add_losses::<L>(eta, y, &mut out));
        out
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
