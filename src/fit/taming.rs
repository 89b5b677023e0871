//! A second opinion on a fit whose X has huge cells, which can fool any local test of convergence.
//!
//! The job is done again to a tight tolerance, and a result stands only if no other is lower.
//!
//! A classifier's rows with huge cells are also shrunk for that. Such a row is as good as a
//! constraint: it only asks that x·b have the right sign. Shrunk, it asks the same, with a margin
//! that costs next to nothing, and double precision can resolve it.

use itertools::{Itertools, iproduct, izip};

use super::local::conditioning;
use super::problem::{Lane, Problem};
use super::route::Route;
use super::{Local, Options, Solver, Source};
use crate::design::{Conditioning, Prepared, has_outliers, tame};
use crate::error::Result;
use crate::inference::Fitted;
use crate::penalty::Strength;
use crate::runtime::Team;
use crate::solver::{Solution, Stop};

/// X is suspect if a column's mean square is this many times its usual one.
const SUSPECT_EXCESS: f64 = 1e8;
/// With a smaller sum of squares, X is not worth searching for that.
const SUSPECT_SQUARES: f64 = 1e12;
/// How many times its column's usual size a cell is left. The first can be trusted to find the
/// optimum, and the last to have a negligible margin.
const EXCESSES: [f64; 4] = [1e6, 1e9, 1e11, 1e13];
/// The margin costs a row's slope times its η, which is at most about this many times its loss.
const MARGIN_COST: f64 = 50.0;
/// The greatest excess can vouch for no smaller gap.
const FINEST_TOLERANCE: f64 = 1e-11;
/// Stands for a loss that has overflowed.
const GREATEST_LOSS: f64 = 1e300;

/// How some fits at one strength ended.
#[derive(Debug, Clone, Copy)]
pub struct Standing {
    strength: Strength,
    objective: f64,
    /// How far above the least objective it may be.
    slack: f64,
    has_failed: bool,
}

impl Standing {
    pub fn of(strength: Strength, solution: &Solution) -> Self {
        let Solution { objective, tolerance, stop, .. } = *solution;
        let slack = tolerance.max(FINEST_TOLERANCE) * objective.abs();
        Self {
            strength,
            objective,
            slack,
            has_failed: !matches!(stop, Stop::Converged | Stop::OneClass),
        }
    }

    pub fn total(all: impl Iterator<Item = Self>) -> Option<Self> {
        all.reduce(|a, b| Self {
            objective: a.objective + b.objective,
            slack: a.slack + b.slack,
            has_failed: a.has_failed || b.has_failed,
            ..a
        })
    }

    fn is_beaten_by(&self, other: &Self) -> bool {
        self.strength == other.strength && other.objective < self.objective - self.slack
    }
}

/// A job's result.
pub trait Attempt {
    /// Of the fits on all the rows, and of the folds.
    fn standings(&self) -> [Vec<Standing>; 2];

    /// Makes it say that huge cells kept it from the optimum.
    fn doubt(&mut self);
}

/// The result of `job`, checked against others if X has huge cells.
pub fn with_second_opinion<R: Attempt>(
    mut rows: Local,
    (options, strengths): (&Options, &[Strength]),
    team: &Team,
    job: impl Fn(&Local) -> Result<R>,
) -> Result<R> {
    let (first, family, summary) = (job(&rows), options.family, rows.summary());
    let is_large = summary.is_extreme() || summary.shape.squares() > SUSPECT_SQUARES;
    // Scaling an indicator down to suit its one huge cell makes that cell look ordinary.
    let is_suspect = || {
        summary.columns.is_scaled() || has_outliers(&*rows.prepared.design, SUSPECT_EXCESS, team)
    };
    if !(options.solver == Solver::TrIrls && is_large && is_suspect()) {
        return first;
    }
    // Variances, leverages and curvatures would all be those of the wrong rows.
    let is_plain = !options.standardize && options.covariance.is_none() && options.bias.is_none();
    let may_tame = is_plain && (family.is_binary() || family.couples_lanes());
    let rules = Conditioning { weights: rows.data.weights, ..conditioning(options, strengths) };
    // One cell reaches every class of a multinomial.
    let least_cells = if may_tame { 2 - usize::from(family.couples_lanes()) } else { usize::MAX };
    // The huge cells may be what made the first attempt overflow.
    let (mut attempts, failure) = match first {
        Ok(first) => (vec![first], None),
        Err(error) => (Vec::new(), Some(error)),
    };
    let mut is_whole = false;
    for excess in EXCESSES {
        // If no row was shrunk last time, none will be at a greater excess.
        if is_whole {
            break;
        }
        match tame(rows.data.x, &rules, excess, least_cells, team)? {
            Some((prepared, tamed)) => rows.set_design(prepared, tamed),
            None if rows.tamed.is_empty() => {}
            None => rows.set_design(Prepared::new(rows.data.x, &rules, team)?, Vec::new()),
        }
        (rows.is_careful, is_whole) = (true, rows.tamed.is_empty());
        attempts.extend(job(&rows).ok());
        if let Some(at) = unbeaten(&attempts).find(|&at| !has_failed(&attempts[at])) {
            return Ok(attempts.swap_remove(at));
        }
    }
    if let Some(error) = failure.filter(|_| attempts.is_empty()) {
        return Err(error);
    }
    let best = unbeaten(&attempts).next();
    let mut result = attempts.swap_remove(best.unwrap_or(0));
    if best.is_none() {
        result.doubt();
    }
    Ok(result)
}

fn has_failed(attempt: &impl Attempt) -> bool {
    attempt.standings().iter().flatten().any(|standing| standing.has_failed)
}

/// The places of the attempts that are nowhere above another by more than their tolerance.
fn unbeaten<R: Attempt>(attempts: &[R]) -> impl Iterator<Item = usize> + use<R> {
    let all = attempts.iter().map(Attempt::standings).collect_vec();
    let is_beaten = |own: &[Vec<Standing>; 2]| {
        let kinds = all.iter().flat_map(|other| izip!(own, other));
        kinds
            .flat_map(|(own, other)| iproduct!(own, other))
            .any(|(own, other)| own.is_beaten_by(other))
    };
    all.iter().positions(|own| !is_beaten(own)).collect_vec().into_iter()
}

/// Gives a second opinion's solutions the tolerance that the caller asked for.
pub(super) fn restore_tolerance(
    problem: &Problem,
    lane: Lane,
    solutions: &mut [Solution],
    team: &Team,
) {
    if problem.route().is_careful {
        let ridges = problem.penalty(&[lane], team).ridge.ranges()[0];
        let tolerance =
            Route { is_careful: false, ..problem.route() }.tolerance(ridges, lane.role());
        solutions.iter_mut().for_each(|solution| solution.tolerance = tolerance);
    }
}

/// For a model that was fitted to tamed rows: how much the true ones add to its loss, and whether
/// it is within its tolerance on them.
pub(super) fn untame(problem: &Problem, fitted: &Fitted, solutions: &[Solution]) -> (f64, bool) {
    let Some(rows) = problem.rows.filter(|rows| !rows.tamed.is_empty()) else { return (0.0, true) };
    let intercepts = solutions.iter().map(|one| one.coef[0]).collect_vec();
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
        let weight = fitted.weights[row] * problem.summary.weight_scale;
        (weight * loss(row, real.collect()), weight * loss(row, tamed.collect()))
    };
    let costs = rows.tamed.iter().filter(|(row, _)| fitted.weights[*row] > 0.0).map(cost);
    let (real, tamed) = costs.fold((0.0, 0.0), |sum, cost| (sum.0 + cost.0, sum.1 + cost.1));
    let Solution { tolerance, objective, .. } = solutions[0];
    let allowed = (0.3 * tolerance).max(FINEST_TOLERANCE) * objective;
    ((real - tamed).min(GREATEST_LOSS), real + MARGIN_COST * tamed <= allowed)
}
