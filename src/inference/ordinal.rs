//! An ordinal model's observed information, and its rows' scores.
//!
//! The unknowns are the design's columns, and then each threshold but the first. The first is held
//! still, as the intercept does its work.

use faer::{Mat, MatRef};
use itertools::Itertools;

use super::{Fitted, Scores};
use crate::block::{Block, padded_width, try_zeros};
use crate::design::Power;
use crate::design::passes::transpose_times;
use crate::family::ordinal::{STRIP, Sides, gap_terms};

/// How many unknowns come after the design's columns.
pub(super) fn extra_unknowns(fitted: &Fitted) -> usize {
    fitted.nuisance.len().saturating_sub(3)
}

/// The extra unknown for the lower (0) or upper (1) edge of a class, if it has one.
fn unknown(fitted: &Fitted, class: usize, side: usize) -> Option<usize> {
    (class + side).checked_sub(2).filter(|&at| at < extra_unknowns(fitted))
}

/// Gives `visit` each row, its class, and for each edge the weighted derivatives in η.
fn visit_rows(fitted: &Fitted, mut visit: impl FnMut(usize, usize, [[f64; 2]; 2])) {
    let Fitted { eta, y, weights, nuisance: edges, .. } = fitted;
    for (first, eta) in (0..).step_by(STRIP).zip(eta[0].chunks(STRIP)) {
        fitted.operator.team.checkpoint();
        let Sides { slopes, curvatures } =
            Sides::of(edges, eta, &y[0][first..], &weights[first..], &mut [0.0; STRIP]);
        for at in 0..eta.len() {
            let sides = [0, 1].map(|side| [slopes[side][at], curvatures[side][at]]);
            visit(first + at, y[0][first + at] as usize, sides);
        }
    }
}

/// Each class's [`gap_terms`].
fn gaps(fitted: &Fitted) -> Vec<[f64; 3]> {
    fitted.nuisance.windows(2).map(|pair| gap_terms(pair[1] - pair[0])).collect_vec()
}

pub(super) fn scores(fitted: &Fitted) -> Scores {
    let (rows, count, gaps) = (fitted.weights.len(), extra_unknowns(fitted), gaps(fitted));
    let (mut slopes, mut extra) = (try_zeros(rows), Block::zeros(rows, count.max(1)));
    visit_rows(fitted, |row, class, sides| {
        slopes[row] = sides[0][0] + sides[1][0];
        for (side, sign) in [(0, -1.0), (1, 1.0)] {
            if let Some(at) = unknown(fitted, class, side) {
                extra.row_mut(row)[at] =
                    sign * fitted.weights[row] * gaps[class][1] - sides[side][0];
            }
        }
    });
    Scores { slopes, extra: (count > 0).then_some(extra) }
}

/// As [`super::Information::information`].
pub(super) fn information(fitted: &Fitted, basis: Option<MatRef<f64>>) -> Mat<f64> {
    let (operator, count, gaps) = (fitted.operator, extra_unknowns(fitted), gaps(fitted));
    let (rows, columns) = (fitted.weights.len(), operator.design.shape().columns);
    let (mut curvatures, mut mixed) =
        (try_zeros(rows), Block::zeros(rows, padded_width(count.max(1))));
    let mut own = Mat::<f64>::zeros(count, count);
    visit_rows(fitted, |row, class, sides| {
        curvatures[row] = sides[0][1] + sides[1][1];
        let gap = fitted.weights[row] * gaps[class][2];
        for (side, terms) in sides.iter().enumerate() {
            let Some(at) = unknown(fitted, class, side) else { continue };
            mixed.row_mut(row)[at] = -terms[1];
            own[(at, at)] += terms[1] + gap;
            if let Some(other) = unknown(fitted, class, 1 - side) {
                own[(at, other)] -= gap;
            }
        }
    });
    let mixed = transpose_times(operator.team, operator.design, Power::First, &mixed);
    let mixed = Mat::from_fn(columns, count, |column, at| mixed.row(column)[at]);
    let Some(basis) = basis else {
        let gram = operator.gram(&curvatures, None);
        return faer::concat![[gram, mixed], [mixed.transpose(), own]];
    };
    let (first, last) = basis.split_at_row(columns);
    let cross = first.transpose() * mixed * last;
    operator.gram(&curvatures, Some(first))
        + &cross
        + cross.transpose()
        + last.transpose() * own * last
}
