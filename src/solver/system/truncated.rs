//! When to stop conjugate gradient: the truncation in TR-IRLS.

use itertools::izip;

use super::{CgState, NewtonStep};
use crate::solver::Objective;

/// CG stops when rᵀM⁻¹r has fallen to this share. A sampled Hessian is not worth solving further.
const TRUNCATION: f64 = 0.1;

/// Conjugate gradient on the Newton system, in every lane at once.
pub trait Krylov<R> {
    fn lanes(&self) -> &[CgState];

    /// Starts on the system at the last evaluation.
    fn restart(&mut self, objective: &mut Objective<R>, live: &[bool]);

    /// One iteration, in the lanes that are `active`. A lane that has paused cannot resume.
    fn iterate(&mut self, objective: &mut Objective<R>, active: &[bool]);

    /// Writes the solution so far as the objective's direction.
    fn finish(&self, objective: &mut Objective<R>);
}

/// Solves each live lane's Newton system as far as is worth while, into the objective's direction.
pub(super) fn solve<R>(
    cg: &mut dyn Krylov<R>,
    objective: &mut Objective<R>,
    live: &[bool],
    goals: &[f64],
    most_iterations: usize,
) -> Option<Vec<NewtonStep>> {
    cg.restart(objective, live);
    let starts = Vec::from_iter(cg.lanes().iter().map(|lane| lane.residual));
    let mut active =
        Vec::from_iter(izip!(cg.lanes(), goals).map(|(lane, &goal)| lane.gap_bound > goal));
    let mut satisfied = Vec::from_iter(active.iter().map(|active| !active));
    let mut iterations = vec![0; live.len()];
    // Lanes that are satisfied ride along for free, until they have nothing left to gain.
    for _ in 0..most_iterations {
        if !satisfied.contains(&false) {
            break;
        }
        cg.iterate(objective, &active);
        for (index, lane) in cg.lanes().iter().enumerate() {
            iterations[index] += usize::from(active[index]);
            active[index] &= lane.gain > 0.0
                && lane.gap_bound > 1e-3 * goals[index]
                && lane.residual > 1e-14 * starts[index];
            satisfied[index] |= !active[index] || is_enough(lane, goals[index], starts[index]);
        }
    }
    if !cg.lanes().iter().all(|lane| (lane.decrease + lane.residual).is_finite()) {
        return None;
    }
    cg.finish(objective);
    let solved =
        izip!(cg.lanes(), iterations, satisfied).map(|(lane, cg_steps, satisfied)| NewtonStep {
            decrease: lane.decrease,
            gap_bound: lane.gap_bound,
            cg_steps,
            cut_short: !satisfied,
        });
    Some(solved.collect())
}

fn is_enough(lane: &CgState, goal: f64, start: f64) -> bool {
    // A plateau looks like the optimum, so a step that might be the last is never truncated.
    let might_be_last = lane.decrease <= goal;
    lane.gap_bound <= 0.5 * goal || (lane.residual <= TRUNCATION * start && !might_be_last)
}
