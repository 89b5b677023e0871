//! The Hessian XᵀWX, held as its row weights.

use faer::{Mat, MatRef};
use itertools::izip;

use super::{Curvature, sampling};
use crate::block::strips::{self, Sums};
use crate::block::{Block, Buffer, Real, padded_width};
use crate::design::passes::{Transposer, symmetric_sum};
use crate::design::{Design, Power, Products, Rows, Shape, add_gram};
use crate::team::Team;

/// A row weight for each lane, for all rows or for a sample. Each tile has a slot of full size.
struct RowWeights<T> {
    shape: Shape,
    weights: Block<T>,
    picks: Buffer<u16>,
    /// For each tile, how many rows were picked. `None` if it was not sampled.
    counts: Vec<Option<usize>>,
}

impl<T: Real> RowWeights<T> {
    fn tile(&self, tile: usize) -> (Rows<'_>, &[T]) {
        let span = self.shape.tile(tile).span;
        let rows =
            Rows { picks: self.counts[tile].map(|count| &self.picks[span.start..][..count]), span };
        let width = self.weights.width();
        let weights = &self.weights[rows.span.start * width..][..rows.count() * width];
        (rows, weights)
    }

    /// The share of all rows that are in use.
    fn share(&self) -> f64 {
        let rows: usize = (0..self.counts.len()).map(|tile| self.tile(tile).0.count()).sum();
        rows as f64 / self.shape.rows as f64
    }
}

/// Where one tile's weights go.
pub(super) struct Slot<'a, T> {
    weights: &'a mut [T],
    picks: &'a mut [u16],
    count: &'a mut Option<usize>,
}

impl<T: Real> Slot<'_, T> {
    pub fn store_all(self, curvature: &[f64]) {
        sampling::convert(curvature, self.weights);
        *self.count = None;
    }

    pub fn store_sample(self, curvature: &[f64], order: &[u16], factors: &[f32]) {
        let count = sampling::list(order, factors, self.picks);
        sampling::reweight(curvature, &self.picks[..count], factors, self.weights);
        *self.count = Some(count);
    }
}

pub(super) struct Weighted<'a, T> {
    products: &'a dyn Products<T>,
    team: &'a Team,
    rows: RowWeights<T>,
    transposer: Option<Transposer<T>>,
    pub passes: f64,
}

impl<'a, T: Real> Weighted<'a, T> {
    pub fn new(products: &'a dyn Products<T>, shape: Shape, width: usize, team: &'a Team) -> Self {
        let rows = RowWeights {
            shape,
            weights: Block::zeros(shape.rows, width),
            picks: Buffer::zeros(shape.rows),
            counts: vec![None; shape.tiles()],
        };
        Self { products, team, rows, transposer: None, passes: 0.0 }
    }

    pub fn slots(&mut self) -> impl ExactSizeIterator<Item = Slot<'_, T>> {
        let RowWeights { shape, weights, picks, counts } = &mut self.rows;
        let len = shape.tile_rows * weights.width();
        izip!(weights.chunks_mut(len), picks.chunks_mut(shape.tile_rows), counts)
            .map(|(weights, picks, count)| Slot { weights, picks, count })
    }

    pub fn narrow(&mut self, width: usize) {
        self.rows.weights.narrow(width);
        self.transposer.iter_mut().for_each(|transposer| transposer.narrow(width));
    }

    /// Sets `out` to Xᵀu, where `make` writes a tile's u from its rows and weights.
    fn pass(
        &mut self,
        power: Power,
        out: &mut Block<T>,
        make: impl Fn(&Rows, &[T], &mut [T], &mut Sums<T, 1>) + Sync,
    ) -> Vec<f64> {
        let (shape, width, stored) = (self.rows.shape, out.width(), &self.rows);
        self.passes += stored.share();
        let transposer =
            self.transposer.get_or_insert_with(|| Transposer::new(self.team, &shape, width));
        let parts = transposer.pass(
            self.team,
            (self.products, power),
            out,
            || (Buffer::zeros(shape.tile_rows * width), Sums::new(width)),
            0..shape.tiles(),
            |(u, sums), tile, _, sink| {
                let (rows, weights) = stored.tile(tile);
                let u = &mut u[..weights.len()];
                make(&rows, weights, u, sums);
                sink.add(&rows, u);
            },
        );
        let [total] = Sums::total(parts.into_iter().map(|(_, sums)| sums), width);
        total
    }
}

impl<T: Real> Curvature<T> for Weighted<'_, T> {
    fn moments(&mut self, sums: &mut Block<T>, squares: Option<&mut Block<T>>) {
        let wanted = [(Power::First, Some(sums)), (Power::Second, squares)];
        for (power, out) in wanted {
            if let Some(out) = out {
                self.pass(power, out, |_, weights, u, _| u.copy_from_slice(weights));
            }
        }
    }

    fn share(&self) -> f64 {
        self.rows.share()
    }

    fn times(&mut self, v: &Block<T>, out: &mut Block<T>) -> Vec<f64> {
        let (products, strip) = (self.products, strips::length(v.width()));
        self.pass(Power::First, out, |rows, weights, u, sums| {
            products.gather(rows, Power::First, v, u);
            let [form] = sums.strips();
            for (u, weights) in u.chunks_mut(strip).zip(weights.chunks(strip)) {
                strips::add_triple(form, weights, u, u);
                strips::multiply(u, weights);
            }
        })
    }
}

impl Weighted<'_, f64> {
    /// One lane's XᵀWX from about `count` rows, drawn by weight times `reach`.
    pub fn sampled_matrix(
        &mut self,
        design: &dyn Design,
        lane: usize,
        reach: &[f32],
        count: usize,
    ) -> Mat<f64> {
        let (shape, all) = (self.rows.shape, &self.rows.weights);
        let mass: f64 =
            all.lane(lane).zip(reach).map(|(weight, &reach)| weight * f64::from(reach)).sum();
        self.passes += count as f64 / shape.rows as f64;
        let first_draw = self.passes.to_bits() as usize >> 20;
        symmetric_sum(self.team, design, shape.columns, |tile, total| {
            let span = shape.tile(tile).span;
            let weights = Vec::from_iter(
                all[span.start * all.width()..]
                    .iter()
                    .skip(lane)
                    .step_by(all.width())
                    .take(span.len())
                    .copied(),
            );
            let (mut factors, mut picks) = (reach[span.clone()].to_vec(), vec![0; span.len()]);
            sampling::draw(&weights, &[count as f64 / mass], first_draw + span.start, &mut factors);
            let mut sample = vec![0.0; sampling::list(design.order(tile), &factors, &mut picks)];
            sampling::reweight(&weights, &picks, &factors, &mut sample);
            design.gram(
                &Rows { span, picks: Some(&picks[..sample.len()]) },
                &sample,
                total.as_mut(),
            );
        })
    }

    /// One lane's XᵀWX, or (XB)ᵀW(XB) for a basis B.
    pub fn matrix(
        &mut self,
        design: &dyn Design,
        lane: usize,
        basis: Option<MatRef<f64>>,
    ) -> Mat<f64> {
        self.passes += self.rows.share();
        let stored = &self.rows;
        let tile = |tile| {
            let (rows, weights) = stored.tile(tile);
            (
                rows,
                Vec::from_iter(weights.iter().skip(lane).step_by(stored.weights.width()).copied()),
            )
        };
        let Some(basis) = basis else {
            return symmetric_sum(self.team, design, stored.shape.columns, |index, total| {
                let (rows, weights) = tile(index);
                design.gram(&rows, &weights, total.as_mut());
            });
        };
        let size = basis.ncols();
        let mut lanes = Block::zeros(basis.nrows(), padded_width(size));
        (0..size).for_each(|lane| lanes.set_lane(lane, basis.col(lane).iter().copied()));
        symmetric_sum(self.team, design, size, |index, total| {
            let (rows, weights) = tile(index);
            let mut turned = Block::zeros(rows.count(), lanes.width());
            design.gather(&rows, Power::First, &lanes, &mut turned);
            let turned =
                Mat::from_fn(rows.count(), size, |i, j| turned.row(i)[j] * weights[i].sqrt());
            add_gram(turned.as_ref(), total.as_mut());
        })
    }
}
