//! The fused pass over a tile's rows: the move, the sigmoid, the loss, and its derivatives.

use itertools::izip;

use super::targets::Scratch;
use super::{Probe, Targets, join};
use crate::block::Buffer;
use crate::block::strips::{self, Sums};
use crate::family::{Family, Terms, softmax};

/// What every tile of a pass shares.
pub(super) struct RowPass<'a> {
    pub family: Family,
    pub targets: &'a Targets<'a>,
    /// The step at which to evaluate, as a strip. `None` is the current point.
    pub trial: Option<Buffer<f64>>,
}

/// One task's working memory.
pub(super) struct Desk {
    targets: Scratch,
    trial: Buffer<f64>,
    sums: Sums<f64, 3>,
    /// Of each row of the last tile, if there is room for a tile.
    pub slope: Buffer<f64>,
    pub curvature: Buffer<f64>,
}

impl RowPass<'_> {
    /// With room for the derivatives of `rows` rows, or only of the strip in hand.
    pub fn desk(&self, rows: Option<usize>) -> Desk {
        let width = self.targets.width();
        let len = rows.map_or(strips::length(width), |rows| rows * width);
        Desk {
            targets: self.targets.scratch(),
            trial: Buffer::zeros(strips::length(width)),
            sums: Sums::new(width),
            slope: Buffer::zeros(len),
            curvature: Buffer::zeros(len),
        }
    }

    /// Evaluates the tile that starts at row `first`.
    pub fn run(&self, desk: &mut Desk, first: usize, eta: &[f64], along: &[f64]) {
        let width = self.targets.width();
        let (strip, keeps) = (strips::length(width), desk.slope.len() >= eta.len());
        for (at, eta, along) in izip!((0..).step_by(strip), eta.chunks(strip), along.chunks(strip))
        {
            let rows = first + at / width..first + (at + eta.len()) / width;
            let (y, weights) = self.targets.load(rows, &mut desk.targets);
            let at = if keeps { at } else { 0 };
            let (slope, curvature) = (&mut desk.slope[at..], &mut desk.curvature[at..]);
            let [loss, slopes, curvatures] = desk.sums.strips();
            let Some(steps) = &self.trial else {
                self.family.evaluate(width, eta, y, weights, Terms { loss, slope, curvature });
                continue;
            };
            let trial = &mut desk.trial[..eta.len()];
            strips::set_sum(trial, eta, steps, along);
            self.family.evaluate(width, trial, y, weights, Terms { loss, slope, curvature });
            strips::add_product(slopes, slope, along);
            let along = if self.family == Family::Multinomial {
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
    pub fn total(&self, desks: impl IntoIterator<Item = Desk>) -> Vec<Probe> {
        let [values, slopes, curvatures] =
            Sums::total(desks.into_iter().map(|desk| desk.sums), self.targets.width())
                .map(|sums| join(self.family == Family::Multinomial, sums));
        izip!(values, slopes, curvatures)
            .map(|(value, slope, curvature)| Probe { value, slope, curvature })
            .collect()
    }
}
