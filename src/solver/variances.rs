//! Chosen columns of the inverse Hessian, by conjugate gradient in lanes.
//!
//! Entry j of the diagonal is the greatest value of 2v_j - vᵀ(H + P)v. Its error is of second order in that of
//! v, so v can be found in single precision, as long as the value and its bound are exact.

use itertools::izip;

use super::Objective;
use super::cost::suits_f32;
use super::system::{Cg, Krylov, Precision};
use crate::block::Block;
use crate::likelihood::HessianAccuracy;

const MOST_ITERATIONS: usize = 5_000;
/// Each round starts from the exact residual of the last.
const MOST_ROUNDS: usize = 3;
/// The relative error allowed in an entry.
const TOLERANCE: f64 = 1e-7;
/// The same where the whole column is wanted, whose error is about the root of the entry's.
const COLUMN_TOLERANCE: f64 = 1e-16;
/// An entry this many times the preconditioner's is rounding in a singular system.
const SINGULAR: f64 = 1e11;

/// For each lane's column j, entry j of (H + P)⁻¹. NaN where the system is singular.
///
/// `objective` makes the quadratic ½vᵀ(H + P)v, at v = 0.
pub fn inverse_diagonal<'a>(objective: impl Fn() -> Objective<'a>, columns: &[usize]) -> Vec<f64> {
    let mut first = objective();
    if !suits_f32(&first.penalty.ridge.ranges()) {
        return refine::<f64>(&mut first, columns, TOLERANCE);
    }
    let entries = refine::<f32>(&mut first, columns, TOLERANCE);
    if entries.iter().any(|entry| entry.is_nan()) {
        refine::<f64>(&mut objective(), columns, TOLERANCE)
    } else {
        entries
    }
}

/// As [`inverse_diagonal`], and then the columns themselves, one to a lane.
pub fn inverse_columns(mut objective: Objective, columns: &[usize]) -> (Vec<f64>, Block<f64>) {
    (refine::<f64>(&mut objective, columns, COLUMN_TOLERANCE), objective.coef)
}

fn refine<T: Precision>(objective: &mut Objective, columns: &[usize], tolerance: f64) -> Vec<f64> {
    let accuracy = HessianAccuracy { single: T::IS_SINGLE, sampling: None };
    let (mut cg, mut live) = (Cg::<T>::new(objective), vec![true; columns.len()]);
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
            cg.precondition(objective);
        }
        cg.begin(objective, &live);
        if round == 0 {
            limits = cg.lanes.iter().map(|lane| SINGULAR * lane.residual).collect();
        }
        for (entry, live, lane, value, limit) in
            izip!(&mut entries, &mut live, &cg.lanes, &values, &limits)
        {
            *live &= value < limit;
            if *live && lane.gap_bound <= tolerance * value {
                (*entry, *live) = (2.0 * value, false);
            }
        }
        if round == MOST_ROUNDS || !live.contains(&true) {
            break;
        }
        let mut active = live.clone();
        for _ in 0..MOST_ITERATIONS {
            cg.iterate(objective, &active);
            for (active, lane, value, &limit) in izip!(&mut active, &cg.lanes, &values, &limits) {
                let reached = value + lane.decrease;
                *active &= lane.gain > 0.0
                    && reached < limit
                    && lane.gap_bound > 0.5 * tolerance * reached;
            }
            if !active.contains(&true) {
                break;
            }
        }
        cg.finish(objective);
        let (_, losses) = objective.set_direction(Some(&accuracy));
        objective.step(&vec![1.0; columns.len()], &losses);
    }
    entries
}
