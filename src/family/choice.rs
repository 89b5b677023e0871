//! The families by name, and the one place where a name becomes a [`Loss`].

use super::binary::{Cloglog, Logit, Probit};
use super::continuous::{Gamma, Gaussian};
use super::loss::{Loss, Outcome, Properties, RowSums, Terms};
use super::negative_binomial::{NegativeBinomial, POISSON_THETA, saturated_terms, tally};
use super::poisson::Poisson;
use super::tweedie::{self, Tweedie};
use super::{ordinal, simd, softmax};
use crate::error::{Result, ensure};

/// The distribution of y, with its link.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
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
    /// Counts whose variance is μ + μ²/θ, with the log link.
    NegativeBinomial {
        /// `None` estimates it by maximum likelihood. Infinity gives the Poisson.
        theta: Option<f64>,
    },
    /// Amounts whose variance is a power of their mean, with the log link.
    Tweedie {
        /// At least 1. Below 2, y may be 0.
        power: f64,
    },
    /// The Poisson's fit, with a dispersion.
    QuasiPoisson,
    /// The binomial's fit, with a dispersion.
    QuasiBinomial,
    /// Proportional odds. y is the number of each row's class, counting from 0 in their order.
    Ordinal,
}

// A fit refuses a θ or a power that is NaN.
impl Eq for Family {}

const QUASI_POISSON: &Properties =
    &Properties { name: "quasipoisson", has_dispersion: true, ..*Poisson::PROPERTIES };
const QUASI_BINOMIAL: &Properties =
    &Properties { name: "quasibinomial", has_dispersion: true, ..*Logit::PROPERTIES };

/// Evaluates `$body` with `$loss` bound to the family's [`Loss`].
macro_rules! with_loss {
    ($family:expr, |$loss:ident| $body:expr) => {
        // Each class of a multinomial is a Poisson count, up to the row's total.
        // An ordinal has the logistic link, and `ordinal` has its loss. A θ that has yet to be
        // estimated is taken as 1.
        with_loss!($family, $loss, $body,
            Family::Binomial | Family::QuasiBinomial | Family::Ordinal => Logit,
            Family::Probit => Probit,
            Family::Cloglog => Cloglog,
            Family::Multinomial | Family::Poisson | Family::QuasiPoisson
                | Family::NegativeBinomial { theta: Some(POISSON_THETA..) } => Poisson,
            Family::Gamma => Gamma,
            Family::Gaussian => Gaussian,
            Family::NegativeBinomial { theta } => NegativeBinomial { theta: theta.unwrap_or(1.0) },
            Family::Tweedie { power } => Tweedie::new(power))
    };
    ($family:expr, $loss:ident, $body:expr, $($name:pat => $value:expr),+) => {
        match $family {
            $($name => {
                let $loss = $value;
                $body
            })+
        }
    };
}

impl Family {
    /// One of each kind.
    pub(crate) const ALL: [Self; 12] = [
        Self::Binomial,
        Self::Probit,
        Self::Cloglog,
        Self::Multinomial,
        Self::Poisson,
        Self::Gamma,
        Self::Gaussian,
        Self::NegativeBinomial { theta: Some(2.0) },
        Self::Tweedie { power: 1.5 },
        Self::QuasiPoisson,
        Self::QuasiBinomial,
        Self::Ordinal,
    ];

    pub(crate) fn properties(self) -> &'static Properties {
        fn of<L: Loss>(_: L) -> &'static Properties {
            L::PROPERTIES
        }
        match self {
            Self::Multinomial => softmax::PROPERTIES,
            Self::NegativeBinomial { .. } => NegativeBinomial::PROPERTIES,
            Self::Tweedie { power: 2.0.. } => tweedie::POSITIVE,
            Self::QuasiPoisson => QUASI_POISSON,
            Self::QuasiBinomial => QUASI_BINOMIAL,
            Self::Ordinal => ordinal::PROPERTIES,
            _ => with_loss!(self, |loss| of(loss)),
        }
    }

    /// Whether a fit must estimate more than coefficients: θ, or thresholds.
    pub(crate) fn has_nuisance(self) -> bool {
        matches!(self, Self::NegativeBinomial { theta: None } | Self::Ordinal)
    }

    /// With any θ that was to be estimated taken from these nuisance parameters.
    pub(crate) fn given(self, nuisance: &[f64]) -> Self {
        match (self, nuisance) {
            (Self::NegativeBinomial { theta: None }, &[theta]) => {
                Self::NegativeBinomial { theta: Some(theta) }
            }
            _ => self,
        }
    }

    pub(crate) fn has_likelihood(self) -> bool {
        !matches!(self, Self::Tweedie { .. } | Self::QuasiPoisson | Self::QuasiBinomial)
    }

    /// Whether a fit reports Pearson's statistic.
    pub(crate) fn has_pearson(self) -> bool {
        self.properties().has_dispersion || self.properties().outcome == Outcome::Count
    }

    /// If the solver's Hessian has more curvature than the loss, a fit underestimates its gap. It
    /// then aims at this share of its tolerance.
    pub(crate) fn caution(self) -> Option<f64> {
        match self {
            // A row's negative curvature is left out, and the loss has plateaus.
            Self::Tweedie { power } if power > 2.0 => Some(1e-5),
            Self::NegativeBinomial { theta: None } => Some(0.02),
            _ => None,
        }
    }

    /// Whether it is the binomial or the multinomial, where a row's slope is at most its weight.
    pub(crate) fn is_logistic(self) -> bool {
        matches!(self, Self::Binomial | Self::Multinomial)
    }

    /// Whether y is an event, a non-event or a proportion.
    pub(crate) fn is_binary(self) -> bool {
        self.properties().outcome == Outcome::Event
    }

    pub(crate) fn couples_lanes(self) -> bool {
        self.properties().couples_lanes
    }

    pub(crate) fn check(self, y: &[f64]) -> Result<()> {
        let ([least, most], wanted) = self.properties().range;
        let is_whole = self == Self::Ordinal;
        for (row, y) in y.iter().enumerate() {
            let is_valid = (least..=most).contains(y) && (!is_whole || *y == (*y as u64) as f64);
            ensure!(is_valid, row = row, "`y` has {y} at `row`, which is not {wanted}");
        }
        if self == Self::Gaussian {
            let size = y.iter().fold(0.0, |size: f64, y| size.max(y.abs()));
            ensure!(
                size == 0.0 || size >= 1e-140,
                "`y` is so small that its squares vanish in double precision; rescale it"
            );
        }
        if is_whole {
            let (classes, most) = (ordinal::classes(y), ordinal::MOST_CLASSES);
            ensure!(
                classes <= most,
                "`y` has {classes} classes, and the ordinal family takes at most {most}; \
                 merge neighbouring classes, or use the gaussian family"
            );
        }
        Ok(())
    }

    /// From whether one model's y has events, and non-events.
    pub(crate) fn check_outcomes(self, outcomes: [bool; 2], some_left_out: bool) -> Result<()> {
        let fault = match self.properties().outcome {
            Outcome::Count => "is all 0",
            Outcome::Grade if outcomes[0] => "skips the number of a class",
            _ => "has only one class",
        };
        let among = if some_left_out { " among the rows whose weights are not 0" } else { "" };
        ensure!(outcomes == [true; 2], "`y` {fault}{among}");
        Ok(())
    }

    /// Evaluates rows of `width` lanes, at these nuisance parameters if it has any.
    pub(crate) fn evaluate(
        self,
        nuisance: &[f64],
        width: usize,
        eta: &[f64],
        y: &[f64],
        weights: &[f64],
        out: Terms,
    ) {
        if self.couples_lanes() {
            return softmax::evaluate(width, eta, y, weights, out);
        }
        if self == Self::Ordinal {
            return ordinal::evaluate(nuisance, eta, y, weights, out);
        }
        with_loss!(self.given(nuisance), |loss| simd::evaluate(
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

    /// One row's unweighted deviance.
    pub(crate) fn unit_deviance(self, eta: f64, y: f64) -> f64 {
        let least =
            if self.omits_loss() { 0.0 } else { with_loss!(self, |loss| loss.saturated_loss(y)) };
        (2.0 * (self.terms(eta, y)[0] - least)).max(0.0)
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

    /// The weighted sum of the squared residuals, each over its variance function.
    pub(crate) fn pearson(self, eta: &[f64], y: &[f64], weights: &[f64]) -> f64 {
        with_loss!(self, |loss| simd::pearson(loss, eta, y, weights))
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

    /// Each row's unweighted negative log-likelihood, or half deviance for an amount.
    pub(crate) fn losses(self, nuisance: &[f64], eta: &[f64], y: &[f64]) -> Vec<f64> {
        if self == Self::Ordinal {
            let loss = |(&eta, &class): (&f64, &f64)| ordinal::loss(nuisance, eta, class as usize);
            return eta.iter().zip(y).map(loss).collect();
        }
        with_loss!(self.given(nuisance), |loss| {
            let mut out = Vec::from_iter(y.iter().map(|&y| loss.omitted_loss(y)));
            simd::add_losses(loss, eta, y, &mut out);
            out
        })
    }

    /// Whether the solver's loss leaves out terms that no coefficient changes.
    pub(crate) fn omits_loss(self) -> bool {
        !self.couples_lanes()
            && !self.has_nuisance()
            && with_loss!(self, |loss| loss.omitted_loss(1.0)) != 0.0
    }

    /// From the y and weight of each row that counts. A θ that has yet to be estimated leaves the
    /// saturated loss at 0.
    pub(crate) fn sums(self, rows: impl Iterator<Item = (f64, f64)>) -> RowSums {
        if let Self::NegativeBinomial { .. } | Self::Ordinal = self {
            let mut sums = RowSums::default();
            let tally = tally(rows.inspect(|(_, weight)| {
                (sums.count, sums.weight) = (sums.count + 1.0, sums.weight + weight);
            }));
            if let Self::NegativeBinomial { theta: Some(theta) } = self {
                sums.saturated_loss = saturated_terms(&tally, theta)[0];
            }
            return sums;
        }
        with_loss!(self, |loss| rows.fold(RowSums::default(), |sums, (y, weight)| {
            let (saturated_loss, logs) =
                (weight * loss.saturated_loss(y), loss.log_constant(y, weight));
            sums + RowSums { count: 1.0, weight, saturated_loss, logs }
        }))
    }

    /// As R's `logLik`, from the total loss. NaN if there is none.
    pub(crate) fn log_likelihood(self, total: f64, sums: RowSums) -> f64 {
        if !self.has_likelihood() {
            return f64::NAN;
        }
        with_loss!(self, |loss| loss.log_likelihood(total, sums))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Family::{self, *};

    const BINARY: [Family; 3] = [Binomial, Probit, Cloglog];
    const SCALAR: [Family; 12] = [
        Binomial,
        Probit,
        Cloglog,
        Poisson,
        Gamma,
        Gaussian,
        NegativeBinomial { theta: Some(0.3) },
        NegativeBinomial { theta: Some(40.0) },
        Tweedie { power: 1.0 },
        Tweedie { power: 1.4 },
        Tweedie { power: 2.0 },
        Tweedie { power: 3.0 },
    ];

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
            let square = family.pearson(&[0.3], &[family.mean(0.3) + slope], &[1.0]);
            assert!(is_near(square, family.information(0.3)), "{family:?}");
        }
    }

    #[test]
    fn a_tweedie_slope_keeps_its_digits_at_a_tiny_y() {
        for (power, y) in [(1.5, 1e-20), (3.0, 1e-20), (5.0, 1e-7)] {
            let slope = Tweedie { power }.terms(0.0, y)[1];
            assert!((slope - (1.0 - y)).abs() < 1e-12, "{power}: {slope}");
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
