//! Finds a fit that double precision cannot resolve.
//!
//! A row with huge cells in several columns pins only one combination of their coefficients. The
//! other combinations are set by the other rows, whose curvature is lost beside the huge row's.

use faer::{Col, Mat};
use itertools::{Itertools, iproduct, izip};

use super::Fitted;
use crate::block::try_zeros;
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

/// Whether some column's coefficient is held by a few rows that would rather it moved, as the rest would.
///
/// At the optimum the two groups pull opposite ways. A smaller gain than `least_gain` is no matter.
/// `coef` are the coefficients less any centre of the ridge.
pub fn is_held(fitted: &Fitted, coef: &[f64], least_gain: f64) -> bool {
    let visit = |action: &mut dyn FnMut(usize, f64, f64, f64)| {
        fitted.operator.team.checkpoint();
        for (row, &weight) in fitted.weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0)
        {
            let [slope, curvature] = fitted.derivatives(row);
            fitted.operator.design.visit_row(row, &mut |column, x| {
                action(column, x, weight * slope, weight * curvature)
            });
        }
    };
    let [mut totals, mut rests, mut own_slopes, mut own_scales, mut other_slopes] =
        std::array::from_fn(|_| try_zeros::<f64>(coef.len()));
    visit(&mut |column, x, _, curvature| totals[column] += curvature * x * x);
    visit(&mut |column, x, slope, curvature| {
        if curvature * x * x < DOMINANT * totals[column] {
            rests[column] += curvature * x * x;
            other_slopes[column] += slope * x;
        } else {
            own_slopes[column] += slope * x;
            own_scales[column] += curvature * x.abs();
        }
    });
    (1..coef.len()).any(|at| {
        let (slope, rest) =
            (other_slopes[at] + fitted.ridge[at] * coef[at], rests[at] + fitted.ridge[at]);
        rests[at] > 0.0
            && rest < LOST_UNWHITENED * totals[at]
            && slope.signum() * own_slopes[at] > LEAST_WISH * own_scales[at]
            && slope * slope > 2.0 * rest * least_gain
    })
}

/// Whether some row swamps more than one coefficient, or has lost its η to rounding.
pub fn is_swamped(fitted: &Fitted, coefs: &[&[f64]], is_robust: bool) -> bool {
    izip!(coefs, &fitted.eta).any(|(coef, eta)| has_cancelled(fitted, coef, eta))
        || hides_curvature(fitted, if is_robust { LOST } else { LOST_UNWHITENED })
}

fn has_cancelled(fitted: &Fitted, coef: &[f64], eta: &[f64]) -> bool {
    fitted.operator.team.checkpoint();
    (0..eta.len()).filter(|&row| fitted.weights[row] > 0.0).any(|row| {
        let mut rounding = 0.0;
        fitted
            .operator
            .design
            .visit_row(row, &mut |column, x| rounding += f64::EPSILON * (x * coef[column]).abs());
        rounding > MOST_ROUNDING.max(MOST_RELATIVE_ROUNDING * eta[row].abs())
    })
}

fn hides_curvature(fitted: &Fitted, lost: f64) -> bool {
    let (design, is_coupled) = (fitted.operator.design, fitted.family.couples_lanes());
    let curvature = |(row, &weight): (usize, &f64)| match weight {
        0.0 => 0.0,
        _ if is_coupled => {
            weight * fitted.shares(row).iter().map(|share| share.min(1.0 - share)).sum::<f64>()
        }
        _ => weight * fitted.derivatives(row)[1],
    };
    let curvatures = Vec::from_iter(fitted.weights.iter().enumerate().map(curvature));
    let visit = |row: usize, action: &mut dyn FnMut(usize, f64)| {
        fitted.operator.team.checkpoint();
        design.visit_row(row, &mut |column, x| action(column, curvatures[row] * x * x));
    };
    let zeros = || try_zeros::<f64>(fitted.ridge.nrows());
    let mut totals = zeros();
    (0..curvatures.len()).for_each(|row| visit(row, &mut |column, term| totals[column] += term));
    // Cells may be huge on several scales, so those that dominate are peeled off while they are few.
    let mut rests = totals.clone();
    for _ in 0..MOST_SCALES {
        let (mut minors, mut majorities) = (zeros(), zeros());
        for row in 0..curvatures.len() {
            visit(row, &mut |column, term| {
                let is_minor = term < MINOR * rests[column];
                minors[column] += if is_minor { term } else { 0.0 };
                majorities[column] += if term > 0.0 { f64::from(is_minor) - 0.5 } else { 0.0 };
            });
        }
        let peeled = izip!(&mut rests, minors, majorities).filter(|(.., majority)| *majority > 0.0);
        if peeled.map(|(rest, minor, _)| *rest = minor).count() == 0 {
            break;
        }
    }
    let is_swamped = izip!(&totals, &rests, fitted.ridge.iter())
        .map(|(total, rest, ridge)| rest + ridge < lost * total);
    let is_swamped = Vec::from_iter(is_swamped);
    if !is_swamped.contains(&true) {
        return false;
    }
    let dominated = |row: usize| {
        let mut count = 0;
        visit(row, &mut |column, term| {
            count += usize::from(is_swamped[column] && term >= DOMINANT * totals[column])
        });
        count
    };
    let counts = (0..curvatures.len()).map(dominated).collect_vec();
    // One cell reaches every class of a multinomial.
    counts.iter().any(|&count| count > usize::from(!is_coupled))
        && (is_coupled || !are_pinned(fitted, &is_swamped, &counts))
}

/// Whether the rows that dominate the swamped columns fix all their coefficients, and are in balance.
/// The other rows then have no say in them. `counts` is above 0 for the rows that dominate.
fn are_pinned(fitted: &Fitted, is_swamped: &[bool], counts: &[usize]) -> bool {
    let columns = is_swamped.iter().positions(|&is_swamped| is_swamped).collect_vec();
    if columns.len() > MOST_PINNED {
        return false;
    }
    let size = columns.len();
    let cells = |row: usize| {
        let entries = fitted.operator.design.row(row).into_iter();
        entries.filter_map(|(at, x)| Some((columns.binary_search(&at).ok()?, x))).collect_vec()
    };
    let (mut hessian, mut gradient) = (Mat::zeros(size, size), Col::zeros(size));
    for (row, &weight) in fitted.weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
        let [_, slope, curvature] = fitted.family.terms(fitted.eta[0][row], fitted.y[0][row]);
        let cells = cells(row);
        cells.iter().for_each(|&(at, x)| gradient[at] += weight * slope * x);
        for (&(i, a), &(j, b)) in iproduct!(cells.iter().filter(|_| counts[row] > 0), &cells) {
            hessian[(i, j)] += weight * curvature * a * b;
        }
    }
    let Some(inverse) = Factorisation::regular(&Col::zeros(size), hessian) else { return false };
    let step = inverse.times(gradient.as_ref());
    let wish = |row| cells(row).iter().map(|&(at, x)| x * step[at]).sum::<f64>().abs();
    counts.iter().positions(|&count| count > 0).all(|row| wish(row) < LEAST_WISH)
}
