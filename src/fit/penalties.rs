//! The ridge on each of a design's columns.

use super::problem::{Lane, Problem, targets_of};
use crate::block::Block;
use crate::solver::Penalty;
use crate::team::Team;

/// A variance below this share of the mean square is rounding: the column is constant.
const LEAST_VARIANCE: f64 = 1e-14;
const GREATEST_RIDGE: f64 = 1e300;

impl Problem<'_> {
    pub(super) fn penalty(&self, lanes: &[Lane], team: &Team) -> Penalty<f64> {
        let (options, columns) = (self.options, self.outline.columns);
        let ridges = Vec::from_iter(
            lanes.iter().map(|lane| (lane.ridge / self.outline.unit).min(GREATEST_RIDGE)),
        );
        if !options.standardize && options.ridge_factors.is_none() && !columns.is_scaled() {
            return Penalty::uniform(ridges);
        }
        let mut table = match options.standardize {
            true => self.variances(lanes, team),
            false => Block::zeros(self.outline.shape.columns, lanes.len()),
        };
        for (row, column) in table.chunks_exact_mut(lanes.len()).skip(1).zip(columns.iter()) {
            for (entry, &ridge) in row.iter_mut().zip(&ridges) {
                // A constant column cannot be standardised, and keeps its own units.
                let (variance, ridge) = (*entry, options.ridge_on(column.feature, ridge));
                let scaled = if variance > 0.0 {
                    ridge * variance
                } else {
                    ridge / column.scale / column.scale
                };
                *entry = scaled.min(GREATEST_RIDGE);
            }
        }
        Penalty::Full(table)
    }

    /// Each column's weighted variance over each lane's own rows, so that no fold sees its test rows.
    fn variances(&self, lanes: &[Lane], team: &Team) -> Block<f64> {
        let targets = targets_of(lanes);
        let ([totals, ..], [sums, mut table]) =
            (self.source.totals(&targets, team), self.source.moments(&targets, team));
        for ((entry, sum), total) in table.iter_mut().zip(sums.iter()).zip(totals.iter().cycle()) {
            let (mean, square) = (sum / total, *entry / total);
            let variance = square - mean * mean;
            *entry = if variance > LEAST_VARIANCE * square { variance } else { 0.0 };
        }
        table.row_mut(0).fill(0.0);
        table
    }
}
