//! Whether a block can be fitted in single precision, and the check on it afterwards.
//!
//! That halves the memory that each pass touches, and doubles what each instruction does. Rounding
//! in the gradient leaves a relative gap in proportion to a row's squared norm over the ridge, so
//! it serves down to that floor. Whatever is left is finished in double precision.

use itertools::{Itertools, izip};

use super::Solver;
use super::problem::{Lane, Problem, targets_of};
use crate::block::{Block, padded_width};
use crate::family::Family;
use crate::solver::{Irls, Penalty, Solution, Stop};
use crate::team::Team;

/// The line search cannot resolve a smaller relative gap.
const FINEST_TOLERANCE: f64 = 2e-7;
/// The gap that rounding may leave, per unit of squared norm over the ridge.
const ROUNDING: f64 = 1e-10;
/// With a higher floor, single precision would not get far enough to repay starting twice.
const HIGHEST_FLOOR: f64 = 1e-4;

impl Problem<'_> {
    /// The least relative gap that single precision can vouch for, if it suits this block at all.
    pub(super) fn single_precision_floor(&self, penalty: &Penalty<f64>) -> Option<f64> {
        let (options, shape, ridges) = (self.options, self.outline.shape, penalty.extremes());
        let suits = (options.family, options.solver, options.bias)
            == (Family::Binomial, Solver::TrIrls, None)
            && self.kernel.is_none()
            && self.source.local().is_some()
            && Irls::is_wide(&shape, &ridges);
        let least = ridges.iter().map(|&(least, _)| least).fold(f64::INFINITY, f64::min);
        let floor = (ROUNDING * shape.row_square / least).max(FINEST_TOLERANCE);
        (suits && floor <= HIGHEST_FLOOR).then_some(floor)
    }

    /// Gives single-precision solutions their exact losses and objectives, in the solver's units.
    /// `false` if any has yet to converge, or is not where its fit believed.
    pub(super) fn confirm(
        &self,
        team: &Team,
        (lanes, penalty): (&[Lane], &Penalty<f64>),
        solutions: &mut [Solution],
    ) -> bool {
        let mut is_sound =
            solutions.iter().all(|one| matches!(one.stop, Stop::Converged | Stop::MaxIter));
        // A fold's own figures are never reported.
        let checked =
            lanes[..solutions.len()].iter().positions(|lane| lane.target.held_out.is_none());
        let checked = checked.collect_vec();
        if checked.is_empty() {
            return is_sound;
        }
        let padded =
            checked.iter().copied().cycle().take(padded_width(checked.len())).collect_vec();
        let coefs = Block::from_lanes(&padded.iter().map(|&at| &*solutions[at].coef).collect_vec());
        let targets = targets_of(&crate::block::pick(lanes, &padded));
        let losses = self.local().losses(&targets, &coefs, team);
        for (at, loss) in izip!(checked, losses) {
            let solution = &mut solutions[at];
            let objective = loss + penalty.value(&solution.coef, at);
            is_sound &= (objective - solution.objective).abs() <= 1e-5 * objective;
            (solution.loss, solution.objective) = (loss, objective);
            if let Some(last) = solution.history.last_mut() {
                (last.loss, last.objective) = (loss, objective);
            }
        }
        is_sound
    }
}
