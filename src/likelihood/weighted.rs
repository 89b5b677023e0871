//! The Hessian XᵀWX, held as its row weights.

use itertools::izip;

use super::{Curvature, join, sampling};
use crate::block::strips::{self, Sums};
use crate::block::{Block, Buffer, Real};
use crate::design::{Power, Products, Rows, Shape, Transposer};
use crate::family::softmax;
use crate::runtime::Team;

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
    pub fn store_all<R: Real>(self, curvature: &[R]) {
        sampling::convert(curvature, self.weights);
        *self.count = None;
    }

    pub fn store_sample<R: Real>(self, curvature: &[R], order: &[u16], factors: &[f32]) {
        let count = sampling::list(order.iter().copied(), factors, self.picks);
        sampling::reweight(curvature, &self.picks[..count], factors, self.weights);
        *self.count = Some(count);
    }
}

pub(super) struct Weighted<'a, T> {
    products: &'a dyn Products<T>,
    team: &'a Team,
    rows: RowWeights<T>,
    transposer: Option<Transposer<T>>,
    /// Whether the lanes are the classes of a multinomial.
    coupled: bool,
    pub passes: f64,
}

impl<'a, T: Real> Weighted<'a, T> {
    pub fn new(
        products: &'a dyn Products<T>,
        shape: Shape,
        width: usize,
        coupled: bool,
        team: &'a Team,
    ) -> Self {
        let rows = RowWeights {
            shape,
            weights: Block::zeros(shape.rows, width),
            picks: Buffer::zeros(shape.rows),
            counts: vec![None; shape.tiles()],
        };
        Self { products, team, rows, transposer: None, coupled, passes: 0.0 }
    }

    pub fn slots(&mut self) -> impl ExactSizeIterator<Item = Slot<'_, T>> {
        let RowWeights { shape, weights, picks, counts } = &mut self.rows;
        let len = shape.tile_rows * weights.width();
        izip!(weights.chunks_mut(len), picks.chunks_mut(shape.tile_rows), counts)
            .map(|(weights, picks, count)| Slot { weights, picks, count })
    }

    /// The weights of every row, if none was left out.
    pub fn all(&self) -> &Block<T> {
        &self.rows.weights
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
        let (coupled, width) = (self.coupled, self.rows.weights.width());
        for (power, out) in wanted {
            if let Some(out) = out {
                self.pass(power, out, |_, weights, u, _| {
                    if coupled {
                        softmax::diagonal(width, weights, u)
                    } else {
                        u.copy_from_slice(weights)
                    }
                });
            }
        }
    }

    fn share(&self) -> f64 {
        self.rows.share()
    }

    fn times(&mut self, v: &Block<T>, out: &mut Block<T>) -> Vec<f64> {
        let (products, coupled, strip) = (self.products, self.coupled, strips::length(v.width()));
        let forms = self.pass(Power::First, out, |rows, weights, u, sums| {
            products.gather(rows, Power::First, v, u);
            let [form] = sums.strips();
            for (u, weights) in u.chunks_mut(strip).zip(weights.chunks(strip)) {
                if coupled {
                    softmax::centre(v.width(), weights, u);
                }
                strips::add_triple(form, weights, u, u);
                strips::multiply(u, weights);
            }
        });
        join(coupled, forms)
    }
}
