//! Splits the rows by whether their curvature faded over the last step, for `solver::release`.

use bytemuck::{Pod, Zeroable};
use itertools::{Itertools, izip};

use super::RowPrecision;
use super::Targets;
use crate::block::{Block, pick, strips, try_zeros};
use crate::design::{Design, Power, Rows};
use crate::family::{Family, Terms, softmax};
use crate::runtime::Team;

/// A row has faded if a step leaves it less than this share of its curvature.
const FADED: f64 = 0.85;
/// In no family does a smaller change in η do that.
const LEAST_MOVE: f64 = 0.01;
/// The log of the logistic curvature changes more slowly than η, so there it takes -ln(`FADED`).
const LEAST_LOGISTIC_MOVE: f64 = 0.16;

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
        let (width, columns) = (self.eta.width(), self.design.shape().columns);
        let (strip, mut scratch) = (strips::length(width), self.targets.scratch::<T>());
        let least = if self.family == Family::Binomial { LEAST_LOGISTIC_MOVE } else { LEAST_MOVE };
        let (least_move, mut sums) = (T::from_f64(least / self.step), None);
        // Unless the lanes are coupled, only this one's rows are worth evaluating.
        let lanes = if self.family.couples_lanes() { 0..width } else { self.lane..self.lane + 1 };
        for (first, eta, along) in
            izip!((0..).step_by(strip / width), self.eta.chunks(strip), self.along.chunks(strip))
        {
            let span = first..first + eta.len() / width;
            let has_moved = |row: &[T]| row[lanes.clone()].iter().any(|by| by.abs() >= least_move);
            let candidates = match group {
                RowGroup::Faded => along.chunks_exact(width).positions(has_moved).collect_vec(),
                RowGroup::Steady { stride } => {
                    (first.next_multiple_of(stride) - first..span.len()).step_by(stride).collect()
                }
            };
            if candidates.is_empty() {
                continue;
            }
            team.checkpoint();
            let (y, weights) = self.targets.load(span.clone(), &mut scratch);
            let cells =
                candidates.iter().flat_map(|row| lanes.clone().map(move |at| row * width + at));
            let cells = cells.collect_vec();
            let rows =
                self.ends([eta, along, y, weights].map(|all| pick(all, &cells)), lanes.len());
            let belongs = |&(_, [_, before, after]): &(usize, [f64; 3])| {
                after != 0.0 && (after < FADED * before) == matches!(group, RowGroup::Faded)
            };
            let (picks, slopes, curvatures): (Vec<_>, Vec<_>, Vec<_>) = izip!(candidates, rows)
                .filter(belongs)
                .map(|(row, [slope, _, after])| (row as u16, slope, after))
                .multiunzip();
            if picks.is_empty() {
                continue;
            }
            let sums = sums.get_or_insert_with(|| [(); 3].map(|()| try_zeros::<f64>(columns)));
            let terms = [
                (Power::First, &slopes),
                (Power::First, &curvatures),
                (Power::Second, &curvatures),
            ];
            let rows = Rows { span, picks: Some(&picks) };
            for ((power, terms), sums) in izip!(terms, sums) {
                self.design.scatter(&rows, power, terms, 0..columns, sums);
            }
        }
        let scale = if let RowGroup::Steady { stride } = group { stride as f64 } else { 1.0 };
        let ([gradients, sums, squares], mut moments) = (sums?, try_zeros(columns));
        for (moments, gradient, sum, square) in izip!(&mut moments, gradients, sums, squares) {
            *moments =
                RowMoments { gradient: scale * gradient, sum: scale * sum, square: scale * square };
        }
        Some(moments)
    }

    /// For each of some rows: its slope after the step, and its curvature before and after.
    fn ends(&self, [eta, along, y, weights]: [Vec<T>; 4], width: usize) -> Vec<[f64; 3]> {
        let [mut loss, mut slope, mut before, mut after] =
            [(); 4].map(|()| vec![T::ZERO; eta.len()]);
        for (at, curvature) in [(self.ahead - self.step, &mut before), (self.ahead, &mut after)] {
            let trial = izip!(&eta, &along).map(|(&eta, &by)| eta + T::from_f64(at) * by);
            let terms = Terms { loss: &mut loss, slope: &mut slope, curvature };
            T::evaluate(
                self.family,
                &self.targets.nuisance,
                width,
                &trial.collect_vec(),
                &y,
                &weights,
                terms,
            );
            if self.family.couples_lanes() {
                softmax::diagonal(width, &curvature.clone(), curvature);
            }
        }
        let own = (self.lane % width..eta.len()).step_by(width);
        own.map(|at| [slope[at], before[at], after[at]].map(T::as_f64)).collect()
    }
}
