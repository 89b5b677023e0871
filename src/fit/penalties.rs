//! The ridge on each of a design's columns.

use super::problem::{Lane, Problem};
use crate::block::Block;
use crate::design::Power;
use crate::design::passes::transpose_times;
use crate::likelihood::Targets;
use crate::solver::Penalty;
use crate::team::Team;

/// A variance below this share of the mean square is rounding: the column is constant.
const LEAST_VARIANCE: f64 = 1e-14;
const GREATEST_RIDGE: f64 = 1e300;

pub(super) fn penalty(
    problem: &Problem,
    lanes: &[Lane],
    targets: &Targets,
    team: &Team,
) -> Penalty<f64> {
    let (options, columns) = (problem.options, &problem.prepared.columns);
    let ridges =
        Vec::from_iter(lanes.iter().map(|lane| (lane.ridge / problem.unit).min(GREATEST_RIDGE)));
    if !options.standardize && options.ridge_factors.is_none() && !columns.is_scaled() {
        return Penalty::uniform(ridges);
    }
    let mut table = match options.standardize {
        true => variances(problem, targets, team),
        false => Block::zeros(problem.prepared.design.shape().columns, lanes.len()),
    };
    for (row, column) in table.chunks_exact_mut(lanes.len()).skip(1).zip(columns.iter()) {
        let factor = options.ridge_factors.map_or(1.0, |factors| factors[column.feature]);
        for (entry, ridge) in row.iter_mut().zip(&ridges) {
            // A constant column cannot be standardised, and keeps its own units.
            let (variance, ridge) = (*entry, ridge * factor);
            let scaled =
                if variance > 0.0 { ridge * variance } else { ridge / column.scale / column.scale };
            *entry = scaled.min(GREATEST_RIDGE);
        }
    }
    Penalty::Full(table)
}

/// Each column's weighted variance over each lane's own rows, so that no fold sees its test rows.
fn variances(problem: &Problem, targets: &Targets, team: &Team) -> Block<f64> {
    let (design, rows) = (&*problem.prepared.design, problem.data.x.shape().0);
    let (weights, [totals, ..]) = (targets.weights(rows), targets.totals(rows));
    let sums = transpose_times(team, design, Power::First, &weights);
    let mut table = transpose_times(team, design, Power::Second, &weights);
    for ((entry, sum), total) in table.iter_mut().zip(sums.iter()).zip(totals.iter().cycle()) {
        let (mean, square) = (sum / total, *entry / total);
        let variance = square - mean * mean;
        *entry = if variance > LEAST_VARIANCE * square { variance } else { 0.0 };
    }
    table.row_mut(0).fill(0.0);
    table
}
