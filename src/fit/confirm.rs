//! Checks the objective that a fit has kept as a running total, against its coefficients.

use itertools::{Itertools, izip};

use super::Local;
use super::problem::{Lane, Problem, targets_of};
use crate::block::{Block, padded_lanes, pick};
use crate::likelihood::join;
use crate::penalty::Penalty;
use crate::runtime::Team;
use crate::solver::{Solution, Stop};

/// A fit's own objective may differ from the exact one by this share.
const MOST_DISAGREEMENT: f64 = 1e-5;

/// Gives these models their exact losses and objectives, worked out afresh from their
/// coefficients. Gives those that are not where their fit believed.
pub(super) fn confirm(
    rows: &Local,
    (all, penalty): (&[Lane], &Penalty<f64>),
    solutions: &mut [Solution],
    models: &[usize],
    team: &Team,
) -> Vec<usize> {
    if models.is_empty() {
        return Vec::new();
    }
    let lanes = padded_lanes(models);
    let coefs = Block::from_lanes(&lanes.iter().map(|&lane| &*solutions[lane].coef).collect_vec());
    let losses = rows.losses(&targets_of(&pick(all, &lanes)), &coefs, team);
    let penalties = models.iter().map(|&model| penalty.value(&solutions[model].coef, model));
    let penalties = join(rows.family.couples_lanes(), penalties.collect());
    let mut astray = Vec::new();
    for (&model, loss, penalty) in izip!(models, losses, penalties) {
        let (solution, objective) = (&mut solutions[model], loss + penalty);
        let slack = MOST_DISAGREEMENT * objective.max(1e-12 * solution.null_loss);
        let agrees = (objective - solution.objective).abs() <= slack;
        astray.extend((!agrees).then_some(model));
        (solution.loss, solution.objective) = (loss, objective);
        if let Some(last) = solution.history.last_mut() {
            (last.loss, last.objective) = (loss, objective);
        }
    }
    astray
}

/// Where η has swung through huge values, its running total can part from the coefficients. Such a
/// model has not converged.
pub(super) fn doubt_drift(
    problem: &Problem,
    block: (&[Lane], &Penalty<f64>),
    solutions: &mut [Solution],
    team: &Team,
) {
    let Some(rows) = problem.rows.filter(|_| problem.summary.is_extreme()) else { return };
    for model in confirm(rows, block, solutions, &(0..solutions.len()).collect_vec(), team) {
        if solutions[model].stop == Stop::Converged {
            solutions[model].stop = Stop::Swamped;
        }
    }
}
