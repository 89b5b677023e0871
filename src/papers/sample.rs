//! The rows one by one, for the methods that need more than products with X.

use itertools::izip;
use sprs::{CsMat, CsVecView};

use crate::block::Block;
use crate::design::Design;
use crate::likelihood::Targets;
use crate::runtime::Team;
use crate::runtime::memory;

pub struct Sample<'a> {
    /// A copy of the design's nonzeros. Rows of weight 0 are empty.
    pub x: CsMat<f64>,
    pub y: Block<f64>,
    pub weights: Block<f64>,
    offset: Option<&'a [f64]>,
}

impl<'a> Sample<'a> {
    pub fn new(design: &dyn Design, targets: &Targets<'a>, team: &Team) -> Self {
        let shape = design.shape();
        // Growing vectors, and a second copy by columns.
        memory::require(6 * (shape.entries + shape.rows));
        let (y, weights) = (targets.y(shape.rows), targets.weights(shape.rows));
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for (row, &weight) in weights.iter().enumerate() {
            team.checkpoint();
            let mut entries = design.row(row);
            entries.retain(|&(_, value)| weight > 0.0 && value != 0.0);
            entries.sort_unstable_by_key(|&(column, _)| column);
            columns.extend(entries.iter().map(|&(column, _)| column));
            values.extend(entries.iter().map(|&(_, value)| value));
            starts.push(values.len());
        }
        let x = CsMat::new((shape.rows, shape.columns), starts, columns, values);
        Self { x, y, weights, offset: targets.offset() }
    }

    pub(super) fn offset(&self, row: usize) -> f64 {
        self.offset.map_or(0.0, |offset| offset[row])
    }

    /// Each row's number, entries, y and weight.
    pub(super) fn rows(&self) -> impl Iterator<Item = (usize, CsVecView<'_, f64>, f64, f64)> {
        izip!(0.., self.x.outer_iterator(), self.y.iter().copied(), self.weights.iter().copied())
    }

    pub(super) fn eta(&self, row: usize, entries: &CsVecView<f64>, coef: &[f64]) -> f64 {
        entries.iter().fold(self.offset(row), |eta, (column, value)| eta + value * coef[column])
    }
}
