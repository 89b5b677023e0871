//! A second try at a classifier that huge cells have kept from its optimum.
//!
//! A row with huge cells is as good as a constraint: it only asks that x·b have the right sign. The
//! same row shrunk asks the same, with a margin that costs next to nothing, and double precision can
//! resolve it. The answer stands only if that cost proves to be within the tolerance.

use itertools::{Itertools, izip};

use super::local::conditioning;
use super::problem::{Lane, Problem};
use super::route::Route;
use super::{Local, Options, Solver, Source};
use crate::design::{Conditioning, tame};
use crate::error::Result;
use crate::inference::Fitted;
use crate::penalty::Strength;
use crate::runtime::Team;
use crate::solver::{Solution, Stop};

/// How many times its column's usual size a cell is left. More is harder to fit, and more exact.
const EXCESSES: [f64; 3] = [1e9, 1e11, 1e13];
/// The margin costs a row's slope times its η, which is at most about this many times its loss.
const MARGIN_COST: f64 = 50.0;
/// The greatest excess can vouch for no smaller gap.
const FINEST_TOLERANCE: f64 = 1e-11;

/// Whether huge cells might be why a fit stopped so.
pub fn is_trouble(stop: Stop) -> bool {
    matches!(stop, Stop::Swamped | Stop::Stalled | Stop::MaxIter | Stop::Separated)
}

/// The result of `job` or, if that `has_failed`, one on tamed rows that has not.
pub fn or_tamed<R>(
    mut rows: Local,
    (options, strengths): (&Options, &[Strength]),
    team: &Team,
    job: impl Fn(&Local) -> Result<R>,
    has_failed: impl Fn(&R) -> bool,
) -> Result<R> {
    let (first, family) = (job(&rows)?, options.family);
    // Variances, leverages and curvatures would all be those of the wrong rows.
    let is_plain = !options.standardize && options.covariance.is_none() && options.bias.is_none();
    let classifies = family.is_binary() || family.couples_lanes();
    let is_wanted = is_plain && classifies && options.solver == Solver::TrIrls;
    if !(is_wanted && rows.summary().is_extreme() && has_failed(&first)) {
        return Ok(first);
    }
    let rules = Conditioning { weights: rows.data.weights, ..conditioning(options, strengths) };
    // One cell reaches every class of a multinomial.
    let least_cells = if family.couples_lanes() { 1 } else { 2 };
    for excess in EXCESSES {
        let Some(tamed) = tame(rows.data.x, &rules, excess, least_cells, team)? else { break };
        (rows.prepared, rows.tamed) = tamed;
        if let Some(second) = job(&rows).ok().filter(|second| !has_failed(second)) {
            return Ok(second);
        }
    }
    Ok(first)
}

/// Whether a model that was fitted to tamed rows is also within its tolerance on the true ones.
pub(super) fn stands(
    problem: &Problem,
    lane: Lane,
    fitted: &Fitted,
    solutions: &[Solution],
) -> bool {
    let Some(rows) = problem.rows.filter(|rows| !rows.tamed.is_empty()) else { return true };
    let ridges = problem.penalty(&[lane], fitted.operator.team).ridge.ranges()[0];
    let tolerance = Route { is_tamed: false, ..problem.route() }.tolerance(ridges, lane.role());
    let intercepts = solutions.iter().map(|one| rows.prepared.columns.intercept(&one.coef));
    let intercepts = intercepts.collect_vec();
    let loss = |row: usize, eta: Vec<f64>| {
        if !fitted.family.couples_lanes() {
            return fitted.family.terms(eta[0], fitted.y[0][row])[0];
        }
        let own: f64 = izip!(&eta, &fitted.y).map(|(eta, y)| eta * y[row]).sum();
        let others = izip!(&eta, &fitted.y).filter(|(_, y)| y[row] == 0.0);
        others.map(|(eta, _)| (eta - own).exp()).sum::<f64>().ln_1p()
    };
    let cost = |&(row, factor): &(usize, f64)| {
        let (offset, tamed) =
            (fitted.offset.map_or(0.0, |all| all[row]), fitted.eta.iter().map(|eta| eta[row]));
        let fixed = intercepts.iter().map(|intercept| intercept + offset);
        let real = izip!(tamed.clone(), fixed).map(|(eta, fixed)| fixed + (eta - fixed) / factor);
        fitted.weights[row] * (loss(row, real.collect()) + MARGIN_COST * loss(row, tamed.collect()))
    };
    let total: f64 =
        rows.tamed.iter().filter(|(row, _)| fitted.weights[*row] > 0.0).map(cost).sum();
    total * problem.summary.weight_scale
        <= (0.3 * tolerance).max(FINEST_TOLERANCE) * solutions[0].objective
}
