//! A design as a linear operator on one vector, and XᵀWX as an explicit matrix.

use faer::{Mat, MatRef};

use super::dense::add_gram;
use super::passes::{symmetric_sum, times, transpose_times};
use super::tiles::{tasks, visit_tiles};
use super::{Design, Power, Rows};
use crate::block::{Block, padded_width};
use crate::runtime::Team;

/// A design and its threads, for work on one model.
#[derive(Clone, Copy)]
pub struct Operator<'a> {
    pub team: &'a Team,
    pub design: &'a dyn Design,
}

impl Operator<'_> {
    /// Xv
    pub fn times(&self, v: &[f64]) -> Block<f64> {
        times::<f64>(
            self.team,
            self.design,
            &self.design.shape(),
            Power::First,
            &Block::from_lanes(&[v]),
        )
    }

    /// Xᵀu
    pub fn transpose_times(&self, u: &[f64]) -> Block<f64> {
        transpose_times(self.team, self.design, Power::First, &Block::from_lanes(&[u]))
    }

    /// XᵀWX, or (XB)ᵀW(XB) for a basis B.
    pub fn gram(&self, weights: &[f64], basis: Option<MatRef<f64>>) -> Mat<f64> {
        let Self { team, design } = *self;
        let (shape, lanes) = (design.shape(), basis.map(as_lanes));
        let size = basis.map_or(shape.columns, |basis| basis.ncols());
        symmetric_sum(team, design, size, 1.0, |span, total| {
            let rows = Rows { span, picks: None };
            let weights = &weights[rows.span.clone()];
            let Some(lanes) = &lanes else { return design.gram(&rows, weights, total.as_mut()) };
            let turned = self.turn(&rows, lanes);
            let turned =
                Mat::from_fn(rows.count(), size, |i, j| turned.row(i)[j] * weights[i].sqrt());
            add_gram(turned.as_ref(), 1.0, total.as_mut());
        })
    }

    /// xᵀBBᵀx for each row x.
    pub fn forms(&self, basis: MatRef<f64>) -> Vec<f64> {
        let (shape, lanes) = (self.design.shape(), as_lanes(basis));
        let (mut forms, tasks) =
            (vec![0.0; shape.rows], vec![(); tasks(self.team, &shape, lanes.width())]);
        visit_tiles(self.team, tasks, forms.chunks_mut(shape.tile_rows), |(), tile, forms| {
            let turned = self.turn(&shape.tile(tile), &lanes);
            for (form, row) in forms.iter_mut().zip(turned.chunks(lanes.width())) {
                *form = row.iter().map(|entry| entry * entry).sum();
            }
        });
        forms
    }

    fn turn(&self, rows: &Rows, lanes: &Block<f64>) -> Block<f64> {
        let mut turned = Block::zeros(rows.count(), lanes.width());
        let tile_rows = self.design.shape().tile_rows;
        for (tile, out) in
            (rows.span.start / tile_rows..).zip(turned.chunks_mut(tile_rows * lanes.width()))
        {
            self.design.gather(&self.design.shape().tile(tile), Power::First, lanes, out);
        }
        turned
    }
}

fn as_lanes(basis: MatRef<f64>) -> Block<f64> {
    let mut lanes = Block::zeros(basis.nrows(), padded_width(basis.ncols()));
    basis
        .col_iter()
        .enumerate()
        .for_each(|(lane, column)| lanes.set_lane(lane, column.iter().copied()));
    lanes
}
