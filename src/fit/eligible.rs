//! Rules out the columns that cannot enter a logistic lasso anywhere on its path.
//!
//! A row's slope is at most its weight, so a column's gradient is at most Σ w |x|. In text that
//! rules out most columns, and the rest fit in cache.

use itertools::Itertools;

use super::Local;
use crate::block::try_zeros;
use crate::design::Design;
use crate::likelihood::Target;
use crate::penalty::Penalty;
use crate::runtime::Team;

/// A copy of the columns that can enter.
pub(super) struct Eligible {
    /// In rising order, with the leading column.
    pub columns: Vec<u32>,
    pub design: Box<dyn Design>,
}

impl Eligible {
    /// `unit` is the penalty at a lasso of 1, and `kept` are in rising order. `None` if too many can.
    pub fn find(
        rows: &Local,
        targets: &[Target],
        unit: &Penalty<f64>,
        least_lasso: f64,
        kept: &[u32],
        team: &Team,
    ) -> Option<Self> {
        let (design, family) = (&*rows.prepared.design, rows.family);
        let shape = design.shape();
        if !shape.is_sparse || !(family.properties().runs_in_f32 || family.couples_lanes()) {
            return None;
        }
        let (weights, mut bounds) =
            (rows.targets(targets).weights(shape.rows), try_zeros::<f64>(shape.columns));
        for (row, weights) in weights.chunks(targets.len()).enumerate() {
            let weight = weights.iter().copied().fold(0.0, f64::max);
            design.visit_row(row, &mut |column, x| bounds[column] += weight * x.abs());
        }
        team.checkpoint();
        let can_enter = |column: usize| {
            (0..targets.len())
                .any(|lane| bounds[column] > least_lasso * unit.term(column, lane).lasso)
        };
        let columns = (0..shape.columns as u32)
            .filter(|&column| can_enter(column as usize))
            .merge(kept.iter().copied())
            .dedup()
            .collect_vec();
        (2 * columns.len() < shape.columns)
            .then(|| Self { design: design.subset(&columns, team), columns })
    }

    /// A copy of some of them.
    pub fn subset(&self, columns: &[u32], team: &Team) -> Box<dyn Design> {
        let place = |column| self.columns.binary_search(column).expect("an eligible column") as u32;
        self.design.subset(&columns.iter().map(place).collect_vec(), team)
    }
}
