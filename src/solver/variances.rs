//! Chosen entries on the diagonal of the inverse Hessian, by conjugate gradient in lanes.
//!
//! Entry j is the greatest value of 2v_j - vᵀ(H + P)v. Its error is of second order in that of
//! v, so v can be found in single precision, as long as the value and its bound are exact.

use itertools::izip;

use super::Objective;
use super::cost::suits_f32;
use super::system::{Cg, Krylov, Precision};
use crate::likelihood::HessianAccuracy;

const MOST_ITERATIONS: usize = 5_000;
/// Each round starts from the exact residual of the last.
const MOST_ROUNDS: usize = 3;
/// The relative error allowed in an entry.
const TOLERANCE: f64 = 1e-7;
/// An entry this many times the preconditioner's is rounding in a singular system.
const SINGULAR: f64 = 1e11;

/// For each lane's column j, entry j of (H + P)⁻¹. NaN where the system is singular.
///
/// `objective` makes the quadratic ½vᵀ(H + P)v, at v = 0.
pub fn inverse_diagonal<'a>(objective: impl Fn() -> Objective<'a>, columns: &[usize]) -> Vec<f64> {
    let first = objective();
    if !suits_f32(&first.penalty.ridge.ranges()) {
        return refine::<f64>(first, columns);
    }
    let entries = refine::<f32>(first, columns);
    if entries.iter().any(|entry| entry.is_nan()) {
        refine::<f64>(objective(), columns)
    } else {
        entries
    }
}

fn refine<T: Precision>(mut objective: Objective, columns: &[usize]) -> Vec<f64> {
    let accuracy = HessianAccuracy { single: T::IS_SINGLE, sampling: None };
    let (mut cg, mut live) = (Cg::<T>::new(&objective), vec![true; columns.len()]);
    let (mut entries, mut limits) = (vec![f64::NAN; columns.len()], Vec::new());
    for round in 0..=MOST_ROUNDS {
        objective.evaluate(&accuracy);
        let mut values = Vec::new();
        for (lane, (&column, state)) in izip!(columns, &mut objective.lanes).enumerate() {
            values.push(objective.coef.row(column)[lane] - state.value());
            objective.gradient.row_mut(column)[lane] -= 1.0;
            // CG measures its progress in units of the objective.
            (state.loss, state.penalty) = (1.0, 0.0);
        }
        if round == 0 {
            cg.precondition(&mut objective);
        }
        cg.begin(&objective, &live);
        if round == 0 {
            limits = cg.lanes.iter().map(|lane| SINGULAR * lane.residual).collect();
        }
        for (entry, live, lane, value, limit) in
            izip!(&mut entries, &mut live, &cg.lanes, &values, &limits)
        {
            *live &= value < limit;
            if *live && lane.gap_bound <= TOLERANCE * value {
                (*entry, *live) = (2.0 * value, false);
            }
        }
        if round == MOST_ROUNDS || !live.contains(&true) {
            break;
        }
        let mut active = live.clone();
        for _ in 0..MOST_ITERATIONS {
            cg.iterate(&mut objective, &active);
            for (active, lane, value, &limit) in izip!(&mut active, &cg.lanes, &values, &limits) {
                let reached = value + lane.decrease;
                *active &= lane.gain > 0.0
                    && reached < limit
                    && lane.gap_bound > 0.5 * TOLERANCE * reached;
            }
            if !active.contains(&true) {
                break;
            }
        }
        cg.finish(&mut objective);
        let (_, losses) = objective.set_direction(Some(&accuracy));
        objective.step(&vec![1.0; columns.len()], &losses);
    }
    entries
}
