//! Finds a fit that double precision cannot resolve.
//!
//! A row with huge cells in several columns pins only one combination of their coefficients. The
//! other combinations are set by the other rows, whose curvature is lost beside the huge row's.

use faer::{Col, Mat};
use itertools::{Itertools, iproduct, izip};

use super::Fitted;
use crate::block::try_zeros;
use crate::design::Operator;
use crate::linalg::Factorisation;

/// A row with a greater share of a column's curvature is one of those that dominate it.
const DOMINANT: f64 = 1e-9;
/// One with a smaller share is no part of the same scale.
const MINOR: f64 = 1e-7;
/// What is less than this share of a column's curvature is lost.
const LOST: f64 = 1e-19;
/// The same where steps cannot be found in a whitened basis, as with a lasso or bounds.
const LOST_UNWHITENED: f64 = 1e-11;
/// Rows whose own Newton step would move their η by less are at their optimum.
const LEAST_WISH: f64 = 0.1;
const MOST_SCALES: usize = 3;
/// More swamped columns are not examined together.
const MOST_PINNED: usize = 1000;
/// A row's η is in doubt if its rounding is over this, and over this share of η itself.
const MOST_ROUNDING: f64 = 1e-2;
const MOST_RELATIVE_ROUNDING: f64 = 1e-5;
/// A gain on hidden columns is estimated one column at a time, so it must be this share of the least.
const SURE_SHARE: f64 = 1e-3;

type Steepest<'a> = &'a dyn Fn(usize, usize, f64) -> f64;

/// A fit's rows, with what each adds to the curvature of each column.
pub struct Swamping<'a> {
    fitted: &'a Fitted<'a>,
    /// Each row's weighted slope and curvature. A multinomial has only the latter.
    derivatives: Vec<[f64; 2]>,
    /// Each column's curvature.
    totals: Vec<f64>,
}

impl<'a> Swamping<'a> {
    pub fn new(fitted: &'a Fitted<'a>) -> Self {
        let of_row = |(row, &weight): (usize, &f64)| match weight {
            0.0 => [0.0; 2],
            _ if fitted.family.couples_lanes() => {
                let doubts = fitted.shares(row).into_iter().map(|share| share.min(1.0 - share));
                [0.0, weight * doubts.sum::<f64>()]
            }
            _ => fitted.derivatives(row).map(|term| weight * term),
        };
        let derivatives = fitted.weights.iter().enumerate().map(of_row).collect();
        let rows = Self { fitted, derivatives, totals: Vec::new() };
        let mut totals = rows.zeros();
        rows.visit(|_, column, _, term| totals[column] += term);
        Self { totals, ..rows }
    }

    /// One for each column.
    fn zeros(&self) -> Vec<f64> {
        try_zeros(self.fitted.ridge.nrows())
    }

    /// Gives `action` each entry's row, column and value, and its term of the column's curvature.
    fn visit(&self, mut action: impl FnMut(usize, usize, f64, f64)) {
        let Operator { team, design } = self.fitted.operator;
        for (row, [_, curvature]) in self.derivatives.iter().enumerate() {
            team.checkpoint();
            design.visit_row(row, &mut |column, x| action(row, column, x, curvature * x * x));
        }
    }

    /// Whether some column's coefficient is held by a few rows that would rather it moved, as the
    /// rest would. At the optimum the two groups pull opposite ways.
    ///
    /// `coef` are the coefficients less any centre of the ridge. A smaller gain than `least_gain` is
    /// no matter. `was_released` is whether the solver frees all but the most tightly held itself.
    pub fn is_held(&self, coef: &[f64], least_gain: f64, was_released: bool) -> bool {
        let (totals, ridge) = (&self.totals, &self.fitted.ridge);
        let [mut rests, mut own_slopes, mut own_scales, mut other_slopes] =
            std::array::from_fn(|_| self.zeros());
        self.visit(|row, column, x, term| {
            let [slope, curvature] = self.derivatives[row];
            if term < DOMINANT * totals[column] {
                rests[column] += term;
                other_slopes[column] += slope * x;
            } else {
                own_slopes[column] += slope * x;
                own_scales[column] += curvature * x.abs();
            }
        });
        let hidden = if was_released { LOST_UNWHITENED } else { MINOR };
        (1..coef.len()).any(|at| {
            let (slope, rest) = (other_slopes[at] + ridge[at] * coef[at], rests[at] + ridge[at]);
            rests[at] > 0.0
                && rest < hidden * totals[at]
                && slope.signum() * own_slopes[at] > LEAST_WISH * own_scales[at]
                && slope * slope > 2.0 * rest * least_gain
        })
    }

    /// Whether some row swamps more than one coefficient, or has lost its η to rounding.
    ///
    /// `steepest` gives the objective's slope downhill from the loss's, for a column and a class.
    pub fn is_swamped(
        &self,
        coefs: &[&[f64]],
        is_robust: bool,
        (steepest, least_gain): (Steepest, f64),
    ) -> bool {
        let lost = if is_robust { LOST } else { LOST_UNWHITENED };
        izip!(coefs, &self.fitted.eta).any(|(coef, eta)| self.has_cancelled(coef, eta))
            || self.hidden_columns(lost).is_some_and(|hidden| {
                let gain: f64 =
                    (0..coefs.len()).map(|class| self.gain(&hidden, class, steepest)).sum();
                gain.is_nan() || gain > SURE_SHARE * least_gain
            })
    }

    /// What a class could gain on the hidden columns if the rows that swamp them had no curvature.
    /// A loss is above its tangent, so those rows can only make the gain less.
    fn gain(&self, hidden: &[Option<f64>], class: usize, steepest: Steepest) -> f64 {
        let Fitted { family, weights, y, ridge, .. } = self.fitted;
        let of_class = |row: usize| {
            let shares = self.fitted.shares(row);
            let others: f64 =
                izip!(0.., &shares).filter(|&(at, _)| at != class).map(|(_, share)| share).sum();
            let slope = if y[class][row] > 0.0 { -others } else { shares[class] };
            [slope, shares[class] * others].map(|term| weights[row] * term)
        };
        let counts = |row: usize| family.couples_lanes() && weights[row] > 0.0;
        let own = izip!(0.., &self.derivatives)
            .map(|(row, &both)| if counts(row) { of_class(row) } else { both });
        let (own, mut slopes, mut curvatures) = (own.collect_vec(), self.zeros(), self.zeros());
        self.visit(|row, column, x, term| {
            slopes[column] += own[row][0] * x;
            if hidden[column].is_some_and(|rest| term <= rest) {
                curvatures[column] += own[row][1] * x * x;
            }
        });
        let gain = |at: usize| match steepest(at, class, slopes[at]) {
            0.0 => 0.0,
            slope => 0.5 * slope * slope / (curvatures[at] + ridge[at]),
        };
        hidden.iter().positions(Option::is_some).map(gain).sum()
    }

    fn has_cancelled(&self, coef: &[f64], eta: &[f64]) -> bool {
        let mut roundings = try_zeros::<f64>(eta.len());
        self.visit(|row, column, x, _| roundings[row] += f64::EPSILON * (x * coef[column]).abs());
        izip!(roundings, eta, &*self.fitted.weights).any(|(rounding, eta, &weight)| {
            weight > 0.0 && rounding > MOST_ROUNDING.max(MOST_RELATIVE_ROUNDING * eta.abs())
        })
    }

    /// For each swamped column, the curvature that the other rows give it. `None` if nothing is hidden.
    fn hidden_columns(&self, lost: f64) -> Option<Vec<Option<f64>>> {
        let (totals, is_coupled) = (&self.totals, self.fitted.family.couples_lanes());
        // Cells may be huge on several scales, so those that dominate are peeled off while they are few.
        let mut rests = totals.clone();
        for _ in 0..MOST_SCALES {
            let (mut minors, mut majorities) = (self.zeros(), self.zeros());
            self.visit(|_, column, _, term| {
                let is_minor = term < MINOR * rests[column];
                minors[column] += if is_minor { term } else { 0.0 };
                majorities[column] += if term > 0.0 { f64::from(is_minor) - 0.5 } else { 0.0 };
            });
            let peeled =
                izip!(&mut rests, minors, majorities).filter(|(.., majority)| *majority > 0.0);
            if peeled.map(|(rest, minor, _)| *rest = minor).count() == 0 {
                break;
            }
        }
        let is_swamped = izip!(totals, &rests, self.fitted.ridge.iter())
            .map(|(total, rest, ridge)| rest + ridge < lost * total);
        let is_swamped = Vec::from_iter(is_swamped);
        is_swamped.contains(&true).then_some(())?;
        let mut counts = try_zeros::<usize>(self.derivatives.len());
        self.visit(|row, column, _, term| {
            counts[row] += usize::from(is_swamped[column] && term >= DOMINANT * totals[column]);
        });
        // One cell reaches every class of a multinomial.
        let hides = counts.iter().any(|&count| count > usize::from(!is_coupled))
            && (is_coupled || !self.are_pinned(&is_swamped, &counts));
        hides.then(|| izip!(is_swamped, rests).map(|(is, rest)| is.then_some(rest)).collect())
    }

    /// Whether the rows that dominate the swamped columns fix all their coefficients, and are in
    /// balance. The other rows then have no say in them. `counts` is above 0 for those that dominate.
    fn are_pinned(&self, is_swamped: &[bool], counts: &[usize]) -> bool {
        let columns = is_swamped.iter().positions(|&is_swamped| is_swamped).collect_vec();
        if columns.len() > MOST_PINNED {
            return false;
        }
        let size = columns.len();
        let cells = |row: usize| {
            let entries = self.fitted.operator.design.row(row).into_iter();
            entries.filter_map(|(at, x)| Some((columns.binary_search(&at).ok()?, x))).collect_vec()
        };
        let (mut hessian, mut gradient) = (Mat::zeros(size, size), Col::zeros(size));
        for (row, &[slope, curvature]) in self.derivatives.iter().enumerate() {
            let cells = cells(row);
            cells.iter().for_each(|&(at, x)| gradient[at] += slope * x);
            for (&(i, a), &(j, b)) in iproduct!(cells.iter().filter(|_| counts[row] > 0), &cells) {
                hessian[(i, j)] += curvature * a * b;
            }
        }
        let Some(inverse) = Factorisation::regular(&Col::zeros(size), hessian) else {
            return false;
        };
        let step = inverse.times(gradient.as_ref());
        let wish = |row| cells(row).iter().map(|&(at, x)| x * step[at]).sum::<f64>().abs();
        counts.iter().positions(|&count| count > 0).all(|row| wish(row) < LEAST_WISH)
    }
}
