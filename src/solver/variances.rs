//! Chosen entries on the diagonal of the inverse Hessian, by conjugate gradient in lanes.

use super::Objective;
use super::cg::Cg;
use crate::likelihood::Fidelity;

const MOST_ITERATIONS: usize = 10_000;
/// The relative error allowed in an entry.
const TOLERANCE: f64 = 1e-8;
/// An entry this many times the preconditioner's is rounding in a singular system.
const SINGULAR: f64 = 1e11;

/// For each lane's column j, entry j of (H + P)⁻¹e_j. NaN where the system is singular.
///
/// The entry is twice the fall of the quadratic that CG minimises, and so converges twice as
/// fast as the solution does.
pub fn inverse_diagonal(mut objective: Objective, columns: &[usize]) -> Vec<f64> {
    objective.expand(&Fidelity::EXACT);
    objective.gradient.fill(0.0);
    for (lane, &column) in columns.iter().enumerate() {
        objective.gradient.row_mut(column)[lane] = -1.0;
        objective.lanes[lane].loss = 1.0;
    }
    let (mut cg, mut active) = (Cg::<f64>::new(&objective), vec![true; columns.len()]);
    cg.precondition(&mut objective);
    cg.begin(&objective, &active);
    let limits = Vec::from_iter(cg.lanes.iter().map(|lane| SINGULAR * lane.residual));
    let mut entries = vec![f64::NAN; columns.len()];
    for _ in 0..MOST_ITERATIONS {
        cg.iterate(&mut objective, &active);
        for (index, lane) in cg.lanes.iter().enumerate() {
            active[index] &= lane.gain > 0.0 && lane.decrease < limits[index];
            if active[index] && lane.leftover <= TOLERANCE * lane.decrease {
                (entries[index], active[index]) = (2.0 * lane.decrease, false);
            }
        }
        if !active.contains(&true) {
            break;
        }
    }
    entries
}
