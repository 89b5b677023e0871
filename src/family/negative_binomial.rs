//! Counts whose variance is μ + μ²/θ, with the log link.
//!
//! A row's negative log-likelihood is half its deviance, plus a part that depends only on y and θ.
//! That part has all the gamma functions, so it is summed over distinct counts and not over rows.

use std::f64::consts::TAU;

use itertools::{Itertools, izip};
use multiversion::multiversion;

use super::loss::{Loss, Properties, RowSums, log_link};
use super::math::{exp, exp_and_excess, ln};
use super::poisson::Poisson;

/// From this θ on, the variance is Poisson's to every digit.
pub(super) const POISSON_THETA: f64 = 1e100;
/// A smaller y counts as 0.
const LEAST_COUNT: f64 = 1e-100;
/// Past this the loss is linear in η, and the exponential would soon overflow.
const FURTHEST: f64 = 600.0;
/// Whole counts below this are tallied in a table, and any others by sorting.
const TABLED_COUNTS: usize = 4096;
/// From here on, Stirling's series is exact to rounding.
const LEAST_STIRLING: f64 = 14.0;
const STIRLING: [f64; 6] =
    [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0, -691.0 / 360_360.0];

#[derive(Clone, Copy)]
pub(super) struct NegativeBinomial {
    pub theta: f64,
}

impl NegativeBinomial {
    /// The loss is symmetric in y and θ, and keeps its digits if it is written about the lesser.
    #[inline(always)]
    fn is_about_y(&self, y: f64) -> bool {
        y <= self.theta
    }
}

impl Loss for NegativeBinomial {
    const PROPERTIES: &'static Properties =
        &Properties { name: "negative_binomial", ..*Poisson::PROPERTIES };

    #[inline(always)]
    fn terms(&self, eta: f64, y: f64) -> [f64; 3] {
        self.resume(eta, y, self.begin(eta, y))
    }

    #[inline(always)]
    fn begin(&self, eta: f64, y: f64) -> f64 {
        let log_ratio = eta - ln(if y > LEAST_COUNT { y } else { 1.0 });
        if self.is_about_y(y) { log_ratio } else { -log_ratio }
    }

    /// The loss is half the deviance.
    #[inline(always)]
    fn resume(&self, _: f64, y: f64, x: f64) -> [f64; 3] {
        let (lesser, greater, sign) =
            if self.is_about_y(y) { (y, self.theta, 1.0) } else { (self.theta, y, -1.0) };
        let (near, total) = (if x < FURTHEST { x } else { FURTHEST }, y + self.theta);
        let (power, excess) = exp_and_excess(near);
        let share = (if y > LEAST_COUNT { lesser } else { 1.0 }) / total;
        let growth = if near < -1.0 { power - 1.0 } else { excess + near };
        let z = share * if y > LEAST_COUNT { growth } else { power };
        let recip = 1.0 / (1.0 + z);
        let log = ln(1.0 + z) + (z - ((1.0 + z) - 1.0)) * recip;
        let loss = total * (log + (x - near)) - lesser * x;
        [
            if loss < 0.0 { 0.0 } else { loss },
            sign * greater * (z * recip),
            greater * recip * (share * power * recip),
        ]
    }

    fn information(&self, eta: f64) -> f64 {
        1.0 / (exp(-eta) + 1.0 / self.theta)
    }

    log_link!();

    #[inline(always)]
    fn deviation(&self, mean: f64) -> f64 {
        mean.sqrt() * (1.0 + mean / self.theta).sqrt()
    }

    fn omitted_loss(&self, y: f64) -> f64 {
        Poisson.omitted_loss(y) + beyond_poisson(y, self.theta, stirling_error(self.theta))[0]
    }

    fn log_likelihood(&self, loss: f64, _: RowSums) -> f64 {
        -loss
    }
}

/// ln x! less Stirling's formula for it, and its first two derivatives.
fn stirling_error(x: f64) -> [f64; 3] {
    let (mut far, mut product, mut recips, mut squares) = (x, 1.0, 0.0, 0.0);
    while far < LEAST_STIRLING {
        far += 1.0;
        let recip = far.recip();
        (product, recips, squares) = (product * far, recips + recip, squares + recip * recip);
    }
    let (recip, mut power, mut error) = (far.recip(), far.recip(), [0.0; 3]);
    for (order, coefficient) in izip!((1..).step_by(2).map(f64::from), STIRLING) {
        error[0] += coefficient * power;
        error[1] -= coefficient * power * order * recip;
        error[2] += coefficient * power * order * (order + 1.0) * recip * recip;
        power *= recip * recip;
    }
    if far > x {
        let formula = |x: f64, log: f64| {
            [(x + 0.5) * log - x + 0.5 * TAU.ln(), log + 0.5 / x, (1.0 - 0.5 / x) / x]
        };
        let (above, below) = (formula(far, far.ln()), formula(x, x.ln()));
        let steps = [product.ln(), recips, -squares];
        error = std::array::from_fn(|at| error[at] + (above[at] - steps[at]) - below[at]);
    }
    error
}

/// What a row's least loss has beyond Poisson's, and its first two derivatives in θ.
/// `own` is the [`stirling_error`] of θ.
fn beyond_poisson(y: f64, theta: f64, own: [f64; 3]) -> [f64; 3] {
    if y == 0.0 {
        return [0.0; 3];
    }
    let (joint, slope) = (stirling_error(y + theta), -0.5 * y / (y + theta) / theta);
    [
        own[0] - joint[0] + 0.5 * (y / theta).ln_1p(),
        own[1] - joint[1] + slope,
        own[2] - joint[2] - slope * (theta.recip() + (y + theta).recip()),
    ]
}

/// The distinct counts in rising order, each with its rows' total weight.
pub fn tally(rows: impl Iterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
    let (mut table, mut others) = (vec![0.0; TABLED_COUNTS], Vec::new());
    for (y, weight) in rows {
        match table.get_mut(y as usize).filter(|_| y == (y as usize) as f64) {
            Some(total) => *total += weight,
            None => others.push((y, weight)),
        }
    }
    others.sort_by(|a, b| a.0.total_cmp(&b.0));
    let others = others.into_iter().coalesce(|a, b| match a.0 == b.0 {
        true => Ok((a.0, a.1 + b.1)),
        false => Err((a, b)),
    });
    let tabled = table.into_iter().enumerate().map(|(y, weight)| (y as f64, weight));
    tabled.merge_by(others, |a, b| a.0 < b.0).filter(|&(_, weight)| weight > 0.0).collect()
}

/// The loss at which a [`tally`] has no deviance, and its first two derivatives in θ.
pub fn saturated_terms(tally: &[(f64, f64)], theta: f64) -> [f64; 3] {
    let own = stirling_error(theta);
    tally.iter().fold([0.0; 3], |mut sums, &(y, weight)| {
        sums[0] += weight * Poisson.omitted_loss(y);
        if theta < POISSON_THETA {
            let terms = beyond_poisson(y, theta, own);
            izip!(&mut sums, terms).for_each(|(sum, term)| *sum += weight * term);
        }
        sums
    })
}

/// Sums over rows of derivatives of half the deviance: once and twice in θ, and once in each of θ
/// and a step that changes η by `along`.
pub fn theta_terms(theta: f64, rows: [&[f64]; 4]) -> [f64; 3] {
    const STRIP: usize = 256;
    let (mut sums, mut means) = ([[0.0; STRIP]; 3], [0.0; STRIP]);
    let [eta, y, weights, along] = rows.map(|values| values.chunks(STRIP));
    for (eta, y, weights, along) in izip!(eta, y, weights, along) {
        let [first, second, mixed] = &mut sums;
        add_theta_terms(theta, [eta, y, weights, along], &mut means, first, second, mixed);
    }
    sums.map(|strip| strip.iter().sum())
}

#[multiversion(targets = "simd")]
fn add_theta_terms(
    theta: f64,
    rows: [&[f64]; 4],
    means: &mut [f64],
    first: &mut [f64],
    second: &mut [f64],
    mixed: &mut [f64],
) {
    let [eta, y, weights, along] = rows;
    let len = eta.len();
    let (y, weights, along, means) = (&y[..len], &weights[..len], &along[..len], &mut means[..len]);
    let (first, second, mixed) = (&mut first[..len], &mut second[..len], &mut mixed[..len]);
    for at in 0..len {
        means[at] = exp(if eta[at] < FURTHEST { eta[at] } else { FURTHEST });
    }
    for at in 0..len {
        let (mean, recip, total) = (means[at], 1.0 / (means[at] + theta), y[at] + theta);
        let miss = (mean - y[at]) * recip;
        // This is -ln(1 - miss) - miss, whose terms cancel as θ grows.
        let series = 0.2 + miss * (1.0 / 6.0 + miss * (1.0 / 7.0 + miss * 0.125));
        let series = miss * miss * (0.5 + miss * (1.0 / 3.0 + miss * (0.25 + miss * series)));
        let beyond = if eta[at] < FURTHEST { 0.0 } else { eta[at] - FURTHEST };
        let whole = beyond - ln(total * recip) - miss;
        let weighted = |term: f64| if weights[at] > 0.0 { weights[at] * term } else { 0.0 };
        first[at] += weighted(if miss.abs() < 0.01 { series } else { whole });
        second[at] -= weighted(miss * miss / total);
        mixed[at] += weighted(mean * recip * miss * along[at]);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn loss(eta: f64, y: f64, theta: f64) -> f64 {
        let family = NegativeBinomial { theta };
        family.terms(eta, y)[0] + family.omitted_loss(y)
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(1000))]

        #[test]
        fn the_loss_is_the_negative_log_likelihood(eta in -5.0..5.0, y in 0..40_u8, theta in 0.05..50.0_f64) {
            let (y, mean) = (f64::from(y), f64::exp(eta));
            let choices = libm::lgamma(y + theta) - libm::lgamma(theta) - libm::lgamma(y + 1.0);
            let want = (y + theta) * (mean + theta).ln() - theta * theta.ln() - y * eta - choices;
            prop_assert!((loss(eta, y, theta) - want).abs() < 1e-11);
        }

        #[test]
        fn derivatives_in_theta_match_differences(eta in -5.0..5.0, y in 0..40_u8, theta in 0.5..50.0_f64) {
            let y = f64::from(y);
            let terms = |eta: f64, theta: f64| {
                let [first, second, mixed] = theta_terms(theta, [&[eta], &[y], &[1.0], &[1.0]]);
                let saturated = saturated_terms(&[(y, 1.0)], theta);
                [loss(eta, y, theta), first + saturated[1], second + saturated[2], mixed]
            };
            let (here, above, below) = (terms(eta, theta), terms(eta, theta + 1e-5), terms(eta, theta - 1e-5));
            let mixed = terms(eta + 1e-5, theta)[1] - terms(eta - 1e-5, theta)[1];
            for (change, want) in izip!([above[0] - below[0], above[1] - below[1], mixed], &here[1..]) {
                prop_assert!((change / 2e-5 - want).abs() < 1e-6 * (1.0 + want.abs()));
            }
        }
    }
}
