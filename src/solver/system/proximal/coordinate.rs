//! Solves the subproblem on an explicit Hessian, by coordinate descent.
//!
//! That finds which coefficients are free quickly, but crawls where columns are correlated. So it
//! alternates with Newton's method on the free coefficients.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::cholesky::llt::solve::solve_in_place;
use faer::{Col, Mat, Par};
use itertools::{Itertools, izip};
use multiversion::multiversion;

use super::subproblem::Subproblem;
use crate::block::pick;
use crate::runtime::{Team, memory};

const MOST_SWEEPS: usize = 3_000;
/// The solution stops when what is left is this share of its decrease, or of the goal.
const TRUNCATION: f64 = 1e-3;
const GOAL_SHARE: f64 = 0.01;
/// With so few free coefficients, Newton's method is cheap enough to confirm every last step.
const FEW_FREE: usize = 250;
/// Without that, a last step must sweep until it gains this share of the goal.
const PLATEAU: f64 = 1e-5;
/// Equal columns can take turns at a kink for ever, so only so many confirmations are repeated.
const MOST_DOUBTS: usize = 30;
/// Lets equal columns be factored. The step is then long in their null space, and ends at a kink.
const DAMPING: f64 = 1e-13;

/// `goal` is the decrease at which the fit counts as converged. `false` if it ran out of sweeps.
pub(super) fn solve(problem: &mut Subproblem, hessian: &Mat<f64>, goal: f64, team: &Team) -> bool {
    let (mut last, mut since_newton, mut is_confirmed) = (f64::INFINITY, 0, false);
    let mut doubts = 0;
    for _ in 0..MOST_SWEEPS {
        team.checkpoint();
        // An unknown that leaves its kink may open a long move with a nearly equal column.
        if is_confirmed && doubts < MOST_DOUBTS && problem.would_leave_a_kink() {
            (is_confirmed, doubts) = (false, doubts + 1);
        }
        let (gain, free) = sweep(problem, hessian);
        let rate = (gain / std::mem::replace(&mut last, gain)).min(0.999);
        let left =
            if since_newton == 0 { 1e3 * gain } else { gain * (rate / (1.0 - rate)).max(1.0) };
        since_newton += 1;
        let is_done =
            left <= (TRUNCATION * problem.decrease).max(GOAL_SHARE * goal) || gain.is_nan();
        // A plateau looks like the optimum, so a step that might be the last must show more.
        let may_be_last = is_done && problem.decrease <= goal;
        let wants_newton = free <= FEW_FREE
            || goal < 1e-9 * problem.value
            || (may_be_last && problem.unheld_gain(|_| f64::INFINITY) > goal);
        let is_sure = problem.decrease > goal
            || if wants_newton { is_confirmed } else { gain <= PLATEAU * goal };
        if is_done && (is_sure || gain.is_nan()) {
            return true;
        }
        // Factoring costs about as much as this many sweeps.
        let is_crawling = since_newton > 8 + free * free / (12 * hessian.ncols());
        if (is_done && wants_newton) || is_crawling {
            let before = problem.decrease;
            is_confirmed =
                newton(problem, hessian, team) || problem.decrease - before <= TRUNCATION * goal;
            (since_newton, last) = (1, f64::INFINITY);
        }
    }
    false
}

/// Gives the decrease, and how many coefficients moved.
#[multiversion(targets("x86_64+avx2"))]
fn sweep(problem: &mut Subproblem, hessian: &Mat<f64>) -> (f64, usize) {
    let (mut gain, mut moved) = (0.0, 0);
    for at in 0..problem.point.len() {
        let (term, from, slope) = (problem.terms[at], problem.point[at], problem.slope[at]);
        let column = hessian.col_as_slice(at);
        if term.steepest(from, slope) == 0.0 {
            continue;
        }
        let curvature = (column[at] + term.ridge).max(f64::MIN_POSITIVE);
        let to = term.prox(from, slope, curvature);
        let step = to - from;
        gain -= step * (slope + 0.5 * curvature * step) + term.lasso_change(from, step);
        for (slope, entry) in problem.slope.iter_mut().zip(column) {
            *slope += step * entry;
        }
        problem.slope[at] += step * term.ridge;
        (problem.point[at], moved) = (to, moved + 1);
    }
    problem.decrease += gain;
    (gain.abs(), moved)
}

/// Steps in the coefficients that are at no kink, holding each at any that it meets, until a step
/// is whole. `true` if the first was.
fn newton(problem: &mut Subproblem, hessian: &Mat<f64>, team: &Team) -> bool {
    let Subproblem { terms, point, .. } = &*problem;
    let curvature = |at: usize| hessian[(at, at)] + terms[at].ridge;
    let is_free = |&at: &usize| curvature(at) > 0.0 && !terms[at].is_at_kink(point[at]);
    let free = (0..point.len()).filter(is_free).collect_vec();
    let scales = free.iter().map(|&at| curvature(at).sqrt().recip()).collect_vec();
    let (size, settings) = (free.len(), Default::default);
    memory::require(size * size);
    let (mut factor, mut is_held) = (Mat::zeros(size, size), vec![false; size]);
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, Par::Seq, settings()));
    let is_factored = (0..6).any(|attempt| {
        for j in 0..size {
            let (from, to) = (hessian.col_as_slice(free[j]), factor.col_as_slice_mut(j));
            (j..size).for_each(|i| to[i] = scales[i] * from[free[i]] * scales[j]);
            to[j] = 1.0 + DAMPING * 100_f64.powi(attempt);
        }
        let stack = MemStack::new(&mut scratch);
        cholesky_in_place(factor.as_mut(), Default::default(), Par::Seq, stack, settings()).is_ok()
    });
    if !is_factored {
        return false;
    }
    for turn in 0..free.len() {
        team.checkpoint();
        let Subproblem { terms, point, slope, .. } = &*problem;
        let open = (0..free.len()).filter(|&i| !is_held[i]).collect_vec();
        let mut solution = Col::zeros(free.len());
        for &i in &open {
            solution[i] = -scales[i] * terms[free[i]].steepest(point[free[i]], slope[free[i]]);
        }
        solve_in_place(factor.as_ref(), solution.as_mat_mut(), Par::Seq, MemStack::new(&mut []));
        let steps = open.iter().map(|&i| solution[i] * scales[i]).collect_vec();
        let blocked = step_to_kinks(problem, hessian, &pick(&free, &open), &steps);
        if blocked.is_empty() {
            return turn == 0;
        }
        for i in pick(&open, &blocked) {
            is_held[i] = true;
            hold(&mut factor, i);
        }
    }
    free.is_empty()
}

/// Takes as much of a step as lowers the model. Gives the places of the unknowns that met a kink.
fn step_to_kinks(
    problem: &mut Subproblem,
    hessian: &Mat<f64>,
    unknowns: &[usize],
    steps: &[f64],
) -> Vec<usize> {
    let point = pick(&problem.point, unknowns);
    let kinks = izip!(unknowns, &point, steps)
        .map(|(&at, &from, &step)| problem.terms[at].kink(from, step))
        .collect_vec();
    let room = |(kink, from, &step): (&f64, &f64, &f64)| {
        if step == 0.0 { f64::INFINITY } else { (kink - from) / step }
    };
    let rooms = izip!(&kinks, &point, steps).map(room).collect_vec();
    let first_kink = rooms.iter().copied().fold(1.0, f64::min);
    // Stopping each coefficient at its own kink can drop many at once, but may go uphill.
    let mut lengths =
        [1.0, 0.25, 0.03].into_iter().filter(|&length| length > first_kink).chain([first_kink]);
    let taken = lengths.find(|&length| {
        let target =
            |i: usize| if rooms[i] <= length { kinks[i] } else { point[i] + length * steps[i] };
        try_move(problem, hessian, unknowns, &(0..steps.len()).map(target).collect_vec())
    });
    rooms.iter().positions(|&room| room <= taken.unwrap_or(first_kink)).collect()
}

/// Takes one unknown out of a Cholesky factor, by rotating its column into the later ones.
fn hold(factor: &mut Mat<f64>, unknown: usize) {
    let mut spill = factor.col_as_slice(unknown).to_vec();
    factor.row_mut(unknown).fill(0.0);
    factor.col_mut(unknown).fill(0.0);
    factor[(unknown, unknown)] = 1.0;
    for at in unknown + 1..spill.len() {
        let column = &mut factor.col_as_slice_mut(at)[at..];
        let length = column[0].hypot(spill[at]);
        let (cosine, sine) = (column[0] / length, spill[at] / length);
        for (entry, spill) in izip!(column, &mut spill[at..]) {
            (*entry, *spill) = (cosine * *entry + sine * *spill, cosine * *spill - sine * *entry);
        }
    }
}

/// Moves these unknowns to their targets, if that lowers the model.
fn try_move(
    problem: &mut Subproblem,
    hessian: &Mat<f64>,
    unknowns: &[usize],
    targets: &[f64],
) -> bool {
    let mut slope = problem.slope.clone();
    for (&at, to) in izip!(unknowns, targets) {
        let step = to - problem.point[at];
        izip!(&mut slope, hessian.col_as_slice(at))
            .for_each(|(slope, entry)| *slope += step * entry);
        slope[at] += step * problem.terms[at].ridge;
    }
    let rise = |(&at, to): (&usize, &f64)| {
        let (from, mean_slope) = (problem.point[at], 0.5 * (problem.slope[at] + slope[at]));
        (to - from) * mean_slope + problem.terms[at].lasso_change(from, to - from)
    };
    let gain = -izip!(unknowns, targets).map(rise).sum::<f64>();
    if gain > 0.0 {
        izip!(unknowns, targets).for_each(|(&at, &to)| problem.point[at] = to);
        (problem.slope, problem.decrease) = (slope, problem.decrease + gain);
    }
    gain > 0.0
}
