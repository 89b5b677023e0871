//! Fits one block of models through the stages of its route.

use itertools::{Itertools, izip};

use super::null_model::NullModels;
use super::problem::{Lane, Problem, targets_of};
use super::route::{Route, StageMethod};
use super::stage::{BlockFit, Outcome, Task};
use super::units::Units;
use crate::block::{padded_lanes, pick};
use crate::runtime::{Step, Team};
use crate::solver::{Observer, Solution, Stop};

/// `starts` are for the design's columns. Results are as [`Units::restore`] gives them.
///
/// `sweeps` is whether to begin with dual sweeps, and is cleared if they prove too slow.
pub fn fit_block(
    problem: &Problem,
    models: &[Lane],
    starts: Option<&[&[f64]]>,
    sweeps: &mut bool,
    observe: Observer,
    team: &Team,
) -> Vec<Solution> {
    let units = Units::new(problem, models);
    let mut null = NullModels::fit(problem, &targets_of(&units.lanes), team);
    if problem.options.solver.starts_at_zero() {
        null.intercepts.fill(0.0);
    }
    let (penalty, lanes) = (problem.penalty(&units.lanes, team), units.lanes.clone());
    let block = BlockFit { problem, team, penalty, lanes, models: units.fitted, null };
    let observe = |steps: &[(usize, Step)]| observe(&units.restore_steps(steps));
    units.restore(run_stages(block, starts.map(padded_lanes).as_deref(), sweeps, &observe))
}

/// Each stage takes the models that the last left open, with the steps that are left.
fn run_stages(
    mut block: BlockFit,
    starts: Option<&[&[f64]]>,
    sweeps: &mut bool,
    observe: Observer,
) -> Vec<Solution> {
    let (route, ridges) = (block.problem.route(), block.penalty.ridge.ranges());
    let intercepts = &block.null.intercepts[..route.classes.unwrap_or(block.models)];
    let route = Route { sweeps: *sweeps && route.block_suits_sweeps(intercepts, &ridges), ..route };
    let stages = route.stages(&ridges, intercepts);
    let tolerance = |(&ridges, lane): (_, &Lane)| route.tolerance(ridges, lane.role());
    let tolerances = izip!(&ridges, &block.lanes).map(tolerance).collect_vec();
    let null_losses = block.null.losses.clone();
    let (mut solutions, mut open) = (Vec::<Solution>::new(), (0..block.models).collect_vec());
    let (mut max_iter, mut vouched) = (route.options.max_iter, None);
    let (mut have_stalled, mut starts_afresh) = (false, false);
    for stage in stages {
        // A stage that could vouch for no more than the last one did has nothing to add.
        if vouched.is_some_and(|floor| floor <= stage.floor) {
            continue;
        }
        let lanes = padded_lanes(&open);
        let resumed = (!solutions.is_empty() && !starts_afresh)
            .then(|| lanes.iter().map(|&lane| &*solutions[lane].coef).collect_vec());
        // Where sweeps have stalled, the last fit on the path is the better start.
        let earlier = starts.filter(|_| have_stalled || starts_afresh).map(|all| pick(all, &lanes));
        let task = Task {
            starts: earlier.as_deref().or(resumed.as_deref()).or(starts),
            tolerances: &lanes.iter().map(|&lane| tolerances[lane].max(stage.floor)).collect_vec(),
            max_iter,
            observe: &|steps| {
                observe(&steps.iter().map(|&(at, step)| (open[at], step)).collect_vec())
            },
        };
        let Outcome { solutions: latest, unfinished, has_strayed } = block.run(stage.method, task);
        starts_afresh = has_strayed;
        have_stalled =
            matches!(stage.method, StageMethod::Sweeps(_)) && unfinished.len() == open.len();
        *sweeps &= !matches!(stage.method, StageMethod::Sweeps(_)) || unfinished.is_empty();
        vouched = unfinished.is_empty().then_some(stage.floor);
        let mut taken = 0;
        let goes_on = (0..open.len())
            .filter(|at| unfinished.contains(at) || tolerances[open[*at]] < stage.floor)
            .collect_vec();
        for (at, (&model, mut solution)) in izip!(&open, latest).enumerate() {
            if goes_on.contains(&at) {
                solution.history.retain(|step| step.objective.is_finite());
                (taken, solution.stop) = (solution.history.len().max(taken), Stop::MaxIter);
            }
            match solutions.get_mut(model) {
                None => solutions.push(solution),
                Some(earlier) => {
                    solution.history.splice(..0, earlier.history.drain(..));
                    *earlier = solution;
                }
            }
        }
        max_iter -= taken;
        if goes_on.is_empty() || max_iter == 0 {
            break;
        }
        if goes_on.len() < open.len() {
            (block, open) = (block.narrowed(&goes_on), pick(&open, &goes_on));
        }
    }
    izip!(&mut solutions, null_losses.into_iter().flatten())
        .for_each(|(one, loss)| one.null_loss = loss);
    solutions
}
