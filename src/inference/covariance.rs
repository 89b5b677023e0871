//! The covariance of the coefficients, in the units of X.

use faer::{Col, Mat};
use itertools::{Itertools, iproduct};

use super::Information;
use crate::block::try_zeros;
use crate::design::{Column, Columns};
use crate::linalg::Factorisation;
use crate::runtime::memory;

/// How to estimate the covariance of the coefficients.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Covariance {
    /// The inverse of the expected information plus the ridge, times the dispersion.
    Model,
    /// HC0, which holds even if the model's variance is wrong.
    Sandwich,
}

/// How a design's coefficients map to the caller's.
pub struct Layout<'a> {
    pub columns: &'a Columns,
    pub intercept: bool,
    /// 1, unless the model is multinomial.
    pub classes: usize,
    /// The ridge on a feature, in the units of the weights.
    pub ridge: &'a dyn Fn(usize) -> f64,
}

impl Layout<'_> {
    /// Each of the caller's coefficients as a sum of multiples of the design's. A feature that
    /// the design leaves out has no terms.
    fn sums(&self) -> Vec<Vec<(usize, f64)>> {
        let mut sums = vec![Vec::new(); 1 + self.columns.features()];
        sums[0].push((0, 1.0));
        for (at, column) in (1..).zip(self.columns.iter()) {
            sums[1 + column.feature].push((at, column.scale.recip()));
            if column.shift != 0.0 {
                sums[0].push((at, -column.shift / column.scale));
            }
        }
        sums.split_off(usize::from(!self.intercept))
    }
}

/// Row by row, class by class, with the intercept first. The model's covariance is multiplied
/// by `scale`. A coefficient that the data do not determine has NaN.
pub fn covariance(
    rows: &dyn Information,
    inverse: &Factorisation,
    kind: Covariance,
    scale: f64,
    layout: &Layout,
) -> Vec<f64> {
    let (classes, root, sums) = (layout.classes, inverse.root(), layout.sums());
    // A multinomial's coefficients are reported as centred over the classes.
    let centring = |class: usize, other: usize| {
        f64::from(class == other) - f64::from(classes > 1) / classes as f64
    };
    let expand = |(class, sum): (usize, &Vec<(usize, f64)>)| {
        let terms = iproduct!(sum, 0..classes);
        terms
            .map(|(&(at, multiple), other)| {
                (at * classes + other, multiple * centring(class, other))
            })
            .collect_vec()
    };
    let terms = iproduct!(0..classes, &sums).map(expand).collect_vec();
    let size = terms.len();
    memory::require(5 * size * size.max(root.ncols()));
    let half = Mat::<f64>::from_fn(size, root.ncols(), |i, j| {
        terms[i].iter().map(|&(at, multiple)| multiple * root[(at, j)]).sum()
    });
    let (matrix, scale) = match kind {
        Covariance::Model => (&half * half.transpose(), scale),
        Covariance::Sandwich => (&half * rows.meat(root.as_ref()) * half.transpose(), 1.0),
    };

    let ridge = |i: usize| (layout.ridge)(i % sums.len() - usize::from(layout.intercept));
    let known = (0..size)
        .map(|i| if terms[i].is_empty() { ridge(i) > 0.0 } else { inverse.determines(&terms[i]) })
        .collect_vec();
    let mut entries = try_zeros(size * size);
    for ((i, j), entry) in iproduct!(0..size, 0..size).zip(&mut entries) {
        // All that is known of an empty feature is its prior.
        let prior =
            kind == Covariance::Model && terms[i].is_empty() && i % sums.len() == j % sums.len();
        *entry = match known[i] && known[j] {
            false => f64::NAN,
            true if prior => scale * centring(i / sums.len(), j / sums.len()) / ridge(i),
            true => scale * matrix[(i.max(j), i.min(j))],
        };
    }
    entries
}

/// What Laplace's approximation adds to the log-likelihood less the penalty, to give the log
/// evidence. A coefficient with no ridge has a flat prior, of density 1 in the units of X.
///
/// `scale` is the one for [`covariance`]. NaN if the Hessian is singular.
pub fn log_volume(inverse: &Factorisation, ridge: &Col<f64>, scale: f64, layout: &Layout) -> f64 {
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
