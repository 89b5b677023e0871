//! XᵀWX as an explicit matrix, for problems that are narrow enough.

use faer::{Mat, MatRef};
use itertools::{Itertools, izip};

use super::sampling;
use crate::block::{Block, Buffer, padded_width};
use crate::design::passes::{symmetric_sum, tasks, times, transpose_times, visit_tiles};
use crate::design::{Design, Power, Rows, add_gram};
use crate::memory;
use crate::team::Team;

/// A design and its threads, for work on one model.
#[derive(Clone, Copy)]
pub struct Gram<'a> {
    pub team: &'a Team,
    pub design: &'a dyn Design,
}

impl Gram<'_> {
    /// Xv
    pub fn scores(&self, v: &[f64]) -> Block<f64> {
        times::<f64>(
            self.team,
            self.design,
            &self.design.shape(),
            Power::First,
            &Block::from_lanes(&[v]),
        )
    }

    /// Xᵀu
    pub fn pull_back(&self, u: &[f64]) -> Block<f64> {
        transpose_times(self.team, self.design, Power::First, &Block::from_lanes(&[u]))
    }

    /// XᵀWX, or (XB)ᵀW(XB) for a basis B.
    pub fn exact(&self, weights: &[f64], basis: Option<MatRef<f64>>) -> Mat<f64> {
        let Self { team, design } = *self;
        let (shape, lanes) = (design.shape(), basis.map(as_lanes));
        let size = basis.map_or(shape.columns, |basis| basis.ncols());
        symmetric_sum(team, design, (size, 1.0), |span, total| {
            let rows = Rows { span, picks: None };
            let weights = &weights[rows.span.clone()];
            let Some(lanes) = &lanes else { return design.gram(&rows, weights, total.as_mut()) };
            let turned = self.turn(&rows, lanes);
            let turned =
                Mat::from_fn(rows.count(), size, |i, j| turned.row(i)[j] * weights[i].sqrt());
            add_gram(turned.as_ref(), total.as_mut());
        })
    }

    /// XᵀWX from about `count` rows, drawn by weight times `reach`.
    pub fn sampled(
        &self,
        weights: &[f64],
        reach: &[f32],
        count: usize,
        first_draw: usize,
    ) -> Mat<f64> {
        let Self { team, design } = *self;
        let shape = design.shape();
        let mass = weighted_sum(weights, reach);
        let rate = count as f64 / mass.max(1e-250);
        symmetric_sum(
            team,
            design,
            (shape.columns, count as f64 / shape.rows as f64),
            |span, total| {
                let (weights, mut factors) = (&weights[span.clone()], reach[span.clone()].to_vec());
                sampling::draw(
                    weights,
                    &[rate],
                    (first_draw + span.start, shape.rows),
                    &mut factors,
                );
                let mut picks = vec![0; span.len()];
                let mut sample =
                    vec![0.0; sampling::list(0..span.len() as u16, &factors, &mut picks)];
                sampling::reweight(weights, &picks, &factors, &mut sample);
                design.gram(
                    &Rows { span, picks: Some(&picks[..sample.len()]) },
                    &sample,
                    total.as_mut(),
                );
            },
        )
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

fn weighted_sum(weights: &[f64], values: &[f32]) -> f64 {
    let mut sums = [0.0; 8];
    for (weights, values) in izip!(weights.chunks(8), values.chunks(8)) {
        izip!(&mut sums, weights, values).for_each(|(sum, w, &value)| *sum += w * f64::from(value));
    }
    sums.iter().sum()
}

fn as_lanes(basis: MatRef<f64>) -> Block<f64> {
    let mut lanes = Block::zeros(basis.nrows(), padded_width(basis.ncols()));
    basis
        .col_iter()
        .enumerate()
        .for_each(|(lane, column)| lanes.set_lane(lane, column.iter().copied()));
    lanes
}

/// The multinomial Hessian, from each class's weighted probabilities and a way to form XᵀWX.
/// Unknowns are ordered by column, and then by class.
///
/// Adding one vector to every class changes no probability. The result has curvature added along
/// those directions, which leaves the Newton step as it is and makes the matrix invertible.
pub fn coupled(
    classes: &[Buffer<f64>],
    columns: usize,
    mut gram: impl FnMut(&[f64]) -> Mat<f64>,
) -> Mat<f64> {
    let (count, rows) = (classes.len(), classes[0].len());
    let totals = Vec::from_iter(
        (0..rows).map(|row| classes.iter().map(|a| a[row]).sum::<f64>().max(f64::MIN_POSITIVE)),
    );
    memory::require((columns * count).pow(2));
    let mut hessian = Mat::zeros(columns * count, columns * count);
    for (k, l) in (0..count).tuple_combinations() {
        let pair = gram(
            &izip!(&*classes[k], &*classes[l], &totals)
                .map(|(a, b, total)| a * b / total)
                .collect_vec(),
        );
        for (j, i) in itertools::iproduct!(0..columns, 0..columns) {
            for (a, b) in [(k, l), (l, k)] {
                hessian[(i * count + a, j * count + a)] += pair[(i, j)];
                hessian[(i * count + b, j * count + a)] -= pair[(i, j)];
            }
        }
    }
    for first in (0..columns).map(|column| column * count) {
        let mut block = hessian.as_mut().submatrix_mut(first, first, count, count);
        let least = (0..count).map(|k| block[(k, k)]).filter(|&entry| entry > 0.0).reduce(f64::min);
        block += Mat::full(count, count, least.unwrap_or(0.0) / count as f64);
    }
    hessian
}
