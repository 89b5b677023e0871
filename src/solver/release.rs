//! Frees a coefficient that a few extreme rows hold still.
//!
//! A row with a huge cell x adds W x² to its column's curvature. Once the row is fitted well, each
//! Newton step only divides its W by about e, and gains almost nothing, while the other rows' pull
//! on that coefficient stays hidden under W x². That looks like the optimum. It is the optimum only
//! if the other rows pull against the extreme one. If they pull the same way, the coefficient is
//! moved as they alone would move it, which takes the extreme row's W to 0.

use itertools::Itertools;

use super::Objective;
use super::line_search::RESOLUTION;
use crate::block::Real;
use crate::likelihood::{RowGroup, RowMoments};

/// So many rows show that most columns are not held.
const SAMPLED_ROWS: usize = 200;
/// Correlated columns can overshoot together, so shorter steps are tried in turn.
const STEPS: [f64; 4] = [1.0, 0.1, 1e-2, 1e-4];

/// A lane that seems to have converged.
#[derive(Clone, Copy)]
pub(super) struct Settled {
    pub lane: usize,
    /// Its last step's length.
    pub step: f64,
    /// A smaller relative decrease is not worth a move.
    pub least_gain: f64,
}

/// Moves those of these lanes that are held, and gives them.
pub(super) fn release<T: Real>(objective: &mut Objective<T>, settled: &[Settled]) -> Vec<usize> {
    let moves = settled.iter().map(|&one| (one.lane, free_moves(objective, one)));
    let moves = moves.filter(|(_, moves)| !moves.is_empty()).collect_vec();
    if moves.is_empty() {
        return Vec::new();
    }
    objective.direction.fill(T::ZERO);
    for (lane, moves) in &moves {
        moves.iter().for_each(|&(column, change)| {
            objective.direction.row_mut(column)[*lane] += T::from_f64(change)
        });
    }
    if let Some(classes) = objective.classes {
        objective.centre_direction(classes);
    }
    let (lines, mut losses) = objective.set_direction(None);
    let mut steps = vec![STEPS[0]; lines.len()];
    for shorter in STEPS[1..].iter().chain(&[0.0]) {
        let is_lower = |lane: usize| {
            lines[lane].is_still()
                || lines[lane].total(steps[lane], losses[lane]).value
                    <= objective.lanes[lane].value() * (1.0 + RESOLUTION)
        };
        let too_long = (0..lines.len()).filter(|&lane| !is_lower(lane)).collect_vec();
        if too_long.is_empty() {
            break;
        }
        too_long.into_iter().for_each(|lane| steps[lane] = *shorter);
        losses = objective.likelihood.along(&steps);
    }
    objective.step(&steps, &losses);
    (0..lines.len()).filter(|&lane| steps[lane] > 0.0 && !lines[lane].is_still()).collect()
}

/// Changes to the held columns' coefficients, and to the intercept, which keeps them centred.
fn free_moves<T: Real>(
    objective: &mut Objective<T>,
    Settled { lane, step, least_gain }: Settled,
) -> Vec<(usize, f64)> {
    let Objective { likelihood, penalty, coef, lanes, .. } = objective;
    let Some(faded) = likelihood.row_moments(lane, step, RowGroup::Faded) else {
        return Vec::new();
    };
    let ridge = |column| penalty.ridge.get(column, lane);
    let mut held = (1..faded.len()).filter(|&at| faded[at].square > ridge(at)).collect_vec();
    let mean = |steady: &[RowMoments], at: usize| {
        if steady[0].sum > 0.0 { steady[at].sum / steady[0].sum } else { 0.0 }
    };
    let curvature = |steady: &[RowMoments], at: usize| {
        ridge(at) + (steady[at].square - mean(steady, at) * steady[at].sum).max(0.0)
    };
    let mut steady = Vec::new();
    for stride in [likelihood.shape().rows.div_ceil(SAMPLED_ROWS), 1].into_iter().dedup() {
        if held.is_empty() {
            return Vec::new();
        }
        steady = likelihood
            .row_moments(lane, step, RowGroup::Steady { stride })
            .unwrap_or_else(|| vec![RowMoments::default(); faded.len()]);
        held.retain(|&at| faded[at].square > curvature(&steady, at));
    }
    let mut moves = Vec::new();
    for (at, curvature) in held.iter().map(|&at| (at, curvature(&steady, at))) {
        let pull = steady[at].gradient - mean(&steady, at) * steady[0].gradient
            + ridge(at) * (coef.row(at)[lane].as_f64() - penalty.centre_at(at, lane));
        let from = coef.row(at)[lane].as_f64();
        let change = penalty.term(at, lane).prox(from, pull, curvature) - from;
        let is_worthwhile =
            curvature > 0.0 && 0.5 * curvature * change * change > least_gain * lanes[lane].value();
        if is_worthwhile && change.signum() != faded[at].gradient.signum() {
            moves.extend([(at, change), (0, -mean(&steady, at) * change)]);
        }
    }
    moves
}
