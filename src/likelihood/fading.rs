//! Splits the rows by whether their curvature faded over the last step, for `solver::release`.

use bytemuck::{Pod, Zeroable};
use itertools::izip;

use super::RowPrecision;
use super::Targets;
use crate::block::{Block, Buffer, strips, try_zeros};
use crate::design::Design;
use crate::family::{Family, Terms, softmax};
use crate::runtime::Team;

/// A row has faded if a step leaves it less than this share of its curvature.
const FADED: f64 = 0.85;
/// In no family does a smaller change in η do that.
const LEAST_MOVE: f64 = 0.01;

#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub enum RowGroup {
    Faded,
    /// The other rows, estimated from one in every so many.
    Steady {
        stride: usize,
    },
}

/// For one column x: the sums of slope · x, curvature · x and curvature · x².
#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct RowMoments {
    pub gradient: f64,
    pub sum: f64,
    pub square: f64,
}

/// One lane's last step, row by row. It ended at `eta + ahead · along`, and began `step` earlier.
pub(super) struct LastStep<'a, T> {
    pub design: &'a dyn Design,
    pub family: Family,
    pub targets: &'a Targets<'a>,
    pub eta: &'a Block<T>,
    pub along: &'a Block<T>,
    pub lane: usize,
    pub ahead: f64,
    pub step: f64,
}

impl<T: RowPrecision> LastStep<'_, T> {
    pub fn moments(&self, group: RowGroup, team: &Team) -> Option<Vec<RowMoments>> {
        let (width, shape) = (self.eta.width(), self.design.shape());
        let (strip, is_coupled) = (strips::length(width), self.family.couples_lanes());
        let (mut scratch, mut moments) = (self.targets.scratch::<T>(), None);
        let [mut trial, mut loss, mut slope, mut before, mut after, mut spare] =
            std::array::from_fn(|_| Buffer::zeros(strip));
        let ends = [self.ahead - self.step, self.ahead].map(|at| strips::spread(&vec![at; width]));
        let (wanted, stride) = match group {
            RowGroup::Faded => (true, 1),
            RowGroup::Steady { stride } => (false, stride),
        };
        let mut own: [Vec<T>; 4] = Default::default();
        let least_move = T::from_f64(LEAST_MOVE / self.step);
        for (first, eta, along) in
            izip!((0..).step_by(strip / width), self.eta.chunks(strip), self.along.chunks(strip))
        {
            let (rows, len) = (first..first + eta.len() / width, eta.len());
            let (skip, every) = if is_coupled { (0, 1) } else { (self.lane, width) };
            if wanted && along[skip..].iter().step_by(every).all(|change| change.abs() < least_move)
            {
                continue;
            }
            team.checkpoint();
            let (y, weights) = self.targets.load(rows.clone(), &mut scratch);
            // Unless the lanes are coupled, only this one's rows are worth evaluating.
            let (own_width, own_lane) = if is_coupled { (width, self.lane) } else { (1, 0) };
            for (own, all) in izip!(&mut own, [eta, along, y, weights]) {
                own.clear();
                own.extend(all[skip..len].iter().step_by(every));
            }
            let ([eta, along, y, weights], len) = (&own, own[0].len());
            for (steps, curvature) in izip!(&ends, [&mut before, &mut after]) {
                strips::set_sum(&mut trial[..len], eta, steps, along);
                T::evaluate(
                    self.family,
                    &self.targets.nuisance,
                    own_width,
                    &trial[..len],
                    y,
                    weights,
                    Terms { loss: &mut loss, slope: &mut slope, curvature },
                );
                if is_coupled {
                    softmax::diagonal(width, curvature, &mut spare);
                    std::mem::swap(curvature, &mut spare);
                }
            }
            for row in (first.next_multiple_of(stride)..rows.end).step_by(stride) {
                let at = (row - first) * own_width + own_lane;
                let (slope, curvature) = (slope[at].as_f64(), after[at].as_f64());
                if curvature == 0.0 || (curvature < FADED * before[at].as_f64()) != wanted {
                    continue;
                }
                let moments: &mut Vec<RowMoments> =
                    moments.get_or_insert_with(|| try_zeros(shape.columns));
                let (slope, curvature) = (slope * stride as f64, curvature * stride as f64);
                self.design.visit_row(row, &mut |column, x| {
                    let RowMoments { gradient, sum, square } = &mut moments[column];
                    (*gradient, *sum, *square) =
                        (*gradient + slope * x, *sum + curvature * x, *square + curvature * x * x);
                });
            }
        }
        moments
    }
}
