//! The covariance of the coefficients, in the units of X.

use faer::{Col, Scale};
use itertools::{Itertools, iproduct, izip};

use super::bread::{Bread, Sum};
use super::estimate::Estimate;
use super::{Information, Inverse, Meat, robust};
use crate::design::{Column, Columns};
use crate::runtime::Team;

/// How to estimate the covariance of the coefficients.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Covariance {
    /// The inverse of the expected information plus the ridge, times the dispersion.
    Model,
    /// HC0, which holds even if the model's variance is wrong.
    Sandwich,
    /// HC0 times n / (n - k), for n rows and k coefficients.
    Hc1,
    /// HC0 with each row's score over one less its leverage. A coefficient that a row of leverage
    /// 1 moves has NaN.
    Hc3,
    /// HC0 with the scores summed in each of G clusters, times G / (G - 1). Two clusterings can
    /// give a negative variance. A coefficient whose scores cancel in every cluster has 0.
    Cluster,
}

/// How a design's coefficients map to the caller's.
pub struct Layout<'a> {
    pub columns: &'a Columns,
    pub intercept: bool,
    /// 1, unless the model is multinomial.
    pub classes: usize,
    /// 0, unless the model is ordinal. They then come first, in place of the intercept.
    pub thresholds: usize,
    /// The ridge on a feature, in the units of the weights.
    pub ridge: &'a dyn Fn(usize) -> f64,
}

impl Layout<'_> {
    /// Each of the caller's coefficients as a sum of multiples of the design's. A feature that
    /// the design leaves out has no terms.
    fn sums(&self) -> Vec<Sum> {
        let mut sums = vec![Vec::new(); 1 + self.columns.features()];
        sums[0].push((0, 1.0));
        for (at, column) in (1..).zip(self.columns.iter()) {
            sums[1 + column.feature].push((at, column.scale.recip()));
            if column.shift != 0.0 {
                sums[0].push((at, -column.shift / column.scale));
            }
        }
        if self.thresholds > 0 {
            // Each is its own unknown, which the first lacks, less the intercept.
            let first = sums[0].iter().map(|&(at, multiple)| (at, -multiple)).collect_vec();
            let own = |at: usize| (at > 0).then_some((self.columns.used() + at, 1.0));
            let threshold = |at| first.iter().copied().chain(own(at)).collect();
            sums.splice(..1, (0..self.thresholds).map(threshold));
        }
        sums.split_off(usize::from(!self.intercept))
    }
}

/// Of these coefficients: a sandwich of `meat`, or else the model's covariance times `scale`.
/// One that the data do not determine has NaN.
pub fn estimate(
    rows: &dyn Information,
    inverse: &Inverse,
    meat: Option<Meat>,
    scale: f64,
    sums: &[Sum],
) -> Estimate {
    let bread = Bread::new(inverse, sums);
    let mut estimate = match (meat, rows.in_memory()) {
        (None, _) => bread.model(scale),
        (Some(meat), Some(fitted)) => {
            let model = bread.model(1.0).variances;
            robust(fitted, &bread, meat, &model)
        }
        (Some(Meat::Rows(factor)), None) => bread.around(Scale(factor) * rows.meat(bread.root)),
        (Some(_), None) => unreachable!("the others are refused unless the rows are in memory"),
    };
    for (variance, sum) in izip!(&mut estimate.variances, sums) {
        if !inverse.determines(sum) {
            *variance = f64::NAN;
        }
    }
    estimate
}

/// As [`estimate`], for every coefficient: row by row, class by class, with the intercept first.
pub fn covariance(
    rows: &dyn Information,
    inverse: &Inverse,
    meat: Option<Meat>,
    scale: f64,
    layout: &Layout,
    team: &Team,
) -> Vec<f64> {
    let (classes, sums) = (layout.classes, layout.sums());
    // A multinomial's coefficients are reported as centred over the classes.
    let centring = |class: usize, other: usize| {
        f64::from(class == other) - f64::from(classes > 1) / classes as f64
    };
    let expand = |(class, sum): (usize, &Sum)| {
        let terms = iproduct!(sum, 0..classes);
        terms
            .map(|(&(at, multiple), other)| {
                (at * classes + other, multiple * centring(class, other))
            })
            .collect_vec()
    };
    let terms = iproduct!(0..classes, &sums).map(expand).collect_vec();
    let mut estimate = estimate(rows, inverse, meat, scale, &terms);

    // All that is known of an empty feature is its prior.
    let (size, each) = (terms.len(), sums.len());
    let ridge = |i: usize| (layout.ridge)(i % each + layout.columns.features() - each);
    let (priors, unknown): (Vec<_>, Vec<_>) =
        terms.iter().positions(Vec::is_empty).partition(|&i| ridge(i) > 0.0);
    unknown.into_iter().for_each(|i| estimate.variances[i] = f64::NAN);
    let mut entries = estimate.into_entries(team);
    for (i, class) in iproduct!(priors, 0..classes).filter(|_| meat.is_none()) {
        entries[i * size + class * each + i % each] = scale * centring(i / each, class) / ridge(i);
    }
    entries
}

/// What Laplace's approximation adds to the log-likelihood less the penalty, to give the log
/// evidence. A coefficient with no ridge has a flat prior, of density 1 in the units of X.
///
/// `scale` is the one for [`covariance`]. NaN if the Hessian is singular.
pub fn log_volume(inverse: &Inverse, ridge: &Col<f64>, scale: f64, layout: &Layout) -> f64 {
    let flat = |unit: f64| 0.5 * (std::f64::consts::TAU * scale).ln() - unit.ln();
    let prior = |(at, column): (usize, Column)| {
        if ridge[at] > 0.0 { 0.5 * ridge[at].ln() } else { flat(column.scale) }
    };
    let priors = (1..).zip(layout.columns.iter()).map(prior).sum::<f64>();
    let regular = inverse.rank() + usize::from(!layout.intercept) == ridge.nrows();
    if regular {
        priors + f64::from(layout.intercept) * flat(1.0) - 0.5 * inverse.log_det()
    } else {
        f64::NAN
    }
}
