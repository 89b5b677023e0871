//! The whole kernel matrix. Only its lower half is stored, and a product reads that once.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::Basis;
use crate::block::{Block, Buffer, strips};
use crate::design::tiles::visit_tiles;
use crate::runtime::Team;
use crate::solver::KernelOperator;

const PANEL_ROWS: usize = 64;
/// So much of a panel stays in cache for its second use, as the upper half.
const COLUMNS_AT_ONCE: usize = 512;

/// Panels of rows, each as wide as reaches the diagonal.
pub struct KernelMatrix {
    size: usize,
    entries: Buffer<f64>,
}

/// The first row of each panel, and one past its last.
fn panels(size: usize) -> impl ExactSizeIterator<Item = (usize, usize)> {
    (0..size).step_by(PANEL_ROWS).map(move |first| (first, size.min(first + PANEL_ROWS)))
}

impl KernelMatrix {
    /// The entries that are stored for so many rows.
    pub fn entries(size: usize) -> usize {
        panels(size).fold(0, |total, (first, end)| total.saturating_add((end - first) * end))
    }

    /// `entries` is the room for it.
    pub fn new(basis: &Basis, mut entries: Buffer<f64>, team: &Team) -> Self {
        let (size, mut rest) = (basis.rows().len(), &mut entries[..]);
        let tasks = panels(size).map(|(first, end)| {
            (first..end, rest.split_off_mut(..(end - first) * end).expect("room for each panel"))
        });
        team.map(tasks, |(rows, panel)| {
            team.checkpoint();
            basis.compare(&basis.rows()[rows], panel);
        });
        Self { size, entries }
    }
}

impl KernelOperator for KernelMatrix {
    fn times(&self, team: &Team, block: &Block<f64>) -> Block<f64> {
        let (size, width, mut rest) = (self.size, block.width(), &self.entries[..]);
        let v = MatRef::from_row_major_slice(&block[width..], size, width);
        let items = panels(size).map(|(first, end)| {
            let panel = rest.split_off(..(end - first) * end).expect("each panel");
            (first, MatRef::from_row_major_slice(panel, end - first, end))
        });
        // Short and long panels alternate, so that every task gets like work.
        let mut items = Vec::from_iter(items);
        items.sort_by_key(|&(first, _)| first.min(size - first));
        let tasks = team.parts(self.entries.len()).min(items.len());
        let totals = (0..tasks).map(|_| Block::zeros(size + 1, width)).collect();
        let totals = visit_tiles(team, totals, items.into_iter(), |total, _, (first, panel)| {
            let mut out = MatMut::from_row_major_slice_mut(&mut total[width..], size, width);
            let mut add = |at: usize, part: MatRef<f64>, from: usize| {
                let (out, v) =
                    (out.as_mut().subrows_mut(at, part.nrows()), v.subrows(from, part.ncols()));
                matmul(out, Accum::Add, part, v, 1.0, Par::Seq);
            };
            for column in (0..first).step_by(COLUMNS_AT_ONCE) {
                let part = panel.subcols(column, COLUMNS_AT_ONCE.min(first - column));
                add(first, part, column);
                add(column, part.transpose(), first);
            }
            add(first, panel.subcols(first, panel.nrows()), first);
        });
        let sum = |mut total: Block<f64>, part: Block<f64>| {
            strips::add(&mut total, &part);
            total
        };
        totals.into_iter().reduce(sum).expect("at least one task")
    }
}
