//! The fused pass over a tile's rows: the move, the sigmoid, the loss, and its derivatives.

use itertools::izip;

use super::precision::RowPrecision;
use super::targets::Scratch;
use super::{LineValue, Targets, join};
use crate::block::strips::{self, Sums};
use crate::block::{Block, Buffer};
use crate::design::tiles::{tasks, visit_tiles};
use crate::design::{Design, Power, Transposer};
use crate::family::{Family, Terms, softmax};
use crate::runtime::Team;

/// Each lane's loss at these coefficients, in one pass that keeps nothing.
pub fn losses(
    design: &dyn Design,
    family: Family,
    targets: &Targets,
    coef: &Block<f64>,
    team: &Team,
) -> Vec<f64> {
    let (shape, width, pass) =
        (design.shape(), coef.width(), RowPass { family, targets, trial: None });
    let scratch = |_| (pass.scratch(None), Buffer::zeros(shape.tile_rows * width));
    let scratches = (0..tasks(team, &shape, width)).map(scratch).collect();
    let scratches = visit_tiles(team, scratches, 0..shape.tiles(), |(scratch, eta), tile, _| {
        let rows = shape.tile(tile);
        let eta = &mut eta[..rows.count() * width];
        design.gather(&rows, Power::First, coef, eta);
        targets.add_offset(rows.span.start, eta);
        pass.run(scratch, rows.span.start, eta, eta);
    });
    pass.total(scratches.into_iter().map(|(scratch, _)| scratch))
        .iter()
        .map(|loss| loss.value)
        .collect()
}

/// The gradient for the columns of `design`, where the linear predictor is `eta` plus the offset.
pub fn gradient_at(
    design: &dyn Design,
    family: Family,
    targets: &Targets,
    eta: &mut Block<f64>,
    transposer: &mut Transposer<f64>,
    out: &mut Block<f64>,
    team: &Team,
) {
    let (shape, width, pass) =
        (design.shape(), out.width(), RowPass { family, targets, trial: None });
    let (scratch, tiles) =
        (|| pass.scratch(Some(shape.tile_rows)), eta.chunks_mut(shape.tile_rows * width));
    transposer.pass(
        team,
        (design, Power::First),
        out,
        scratch,
        tiles,
        |scratch, tile, eta, sink| {
            let rows = shape.tile(tile);
            targets.add_offset(rows.span.start, eta);
            pass.run(scratch, rows.span.start, eta, eta);
            sink.add(&rows, &scratch.slope[..eta.len()]);
        },
    );
}

/// What every tile of a pass shares.
pub(super) struct RowPass<'a, T> {
    pub family: Family,
    pub targets: &'a Targets<'a>,
    /// The step at which to evaluate, as a strip. `None` is the current point.
    pub trial: Option<Buffer<T>>,
}

/// One task's working memory.
pub(super) struct RowScratch<T> {
    targets: Scratch<T>,
    trial: Buffer<T>,
    sums: Sums<T, 3>,
    /// Of each row of the last tile, if there is room for a tile.
    pub slope: Buffer<T>,
    pub curvature: Buffer<T>,
}

impl<T: RowPrecision> RowPass<'_, T> {
    /// With room for the derivatives of `rows` rows, or only of the strip in hand.
    pub fn scratch(&self, rows: Option<usize>) -> RowScratch<T> {
        let width = self.targets.width();
        let len = rows.map_or(strips::length(width), |rows| rows * width);
        RowScratch {
            targets: self.targets.scratch(),
            trial: Buffer::zeros(strips::length(width)),
            sums: Sums::new(width),
            slope: Buffer::zeros(len),
            curvature: Buffer::zeros(len),
        }
    }

    /// Evaluates the tile that starts at row `first`.
    pub fn run(&self, scratch: &mut RowScratch<T>, first: usize, eta: &[T], along: &[T]) {
        let (width, nuisance) = (self.targets.width(), &self.targets.nuisance);
        let (strip, keeps) = (strips::length(width), scratch.slope.len() >= eta.len());
        for (at, eta, along) in izip!((0..).step_by(strip), eta.chunks(strip), along.chunks(strip))
        {
            let rows = first + at / width..first + (at + eta.len()) / width;
            let (y, weights) = self.targets.load(rows, &mut scratch.targets);
            let at = if keeps { at } else { 0 };
            let (slope, curvature) = (&mut scratch.slope[at..], &mut scratch.curvature[at..]);
            let [loss, slopes, curvatures] = scratch.sums.strips();
            let Some(steps) = &self.trial else {
                T::evaluate(
                    self.family,
                    nuisance,
                    width,
                    eta,
                    y,
                    weights,
                    Terms { loss, slope, curvature },
                );
                continue;
            };
            let trial = &mut scratch.trial[..eta.len()];
            strips::set_sum(trial, eta, steps, along);
            T::evaluate(
                self.family,
                nuisance,
                width,
                trial,
                y,
                weights,
                Terms { loss, slope, curvature },
            );
            strips::add_product(slopes, slope, along);
            let along = if self.family.couples_lanes() {
                trial.copy_from_slice(along);
                softmax::centre(width, curvature, trial);
                trial
            } else {
                along
            };
            strips::add_triple(curvatures, curvature, along, along);
        }
    }

    /// Each lane's loss and, at a trial step, its derivatives along the direction.
    pub fn total(&self, scratches: impl IntoIterator<Item = RowScratch<T>>) -> Vec<LineValue> {
        let [values, slopes, curvatures] =
            Sums::total(scratches.into_iter().map(|scratch| scratch.sums), self.targets.width())
                .map(|sums| join(self.family.couples_lanes(), sums));
        izip!(values, slopes, curvatures)
            .map(|(value, slope, curvature)| LineValue { value, slope, curvature })
            .collect()
    }
}
