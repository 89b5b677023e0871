//! Fits one block of models through the stages of its route.

use itertools::{Itertools, izip};

use super::null_model::NullModels;
use super::problem::{Lane, Problem, targets_of};
use super::stage::{BlockFit, Outcome, Task};
use crate::block::{padded_lanes, pick};
use crate::runtime::{Step, Team};
use crate::solver::{Observer, Solution, Stop};

/// `starts` are for the design's columns. Results are in the units of the caller's weights.
///
/// A multinomial's figures and history are all with its first class, so that sums over
/// solutions are right in every family.
pub fn fit_block(
    problem: &Problem,
    models: &[Lane],
    starts: Option<&[&[f64]]>,
    observe: Observer,
    team: &Team,
) -> Vec<Solution> {
    let (mut lanes, is_coupled) = (padded_lanes(models), problem.classes().is_some());
    if is_coupled {
        lanes.iter_mut().enumerate().for_each(|(class, lane)| lane.target.class = class);
    }
    let (fitted, reported) =
        if is_coupled { (lanes.len(), 1) } else { (models.len(), models.len()) };
    let omitted = |lane: &Lane| match problem.options.family.omits_loss() {
        true => problem.source.sums(lane.target).saturated_loss,
        false => 0.0,
    };
    let omitted = models.iter().map(omitted).collect_vec();
    let restore = |lane: usize, value: f64| problem.summary.weight_scale * value + omitted[lane];
    let restore_step = |lane, step: Step| Step {
        objective: restore(lane, step.objective),
        loss: restore(lane, step.loss),
        ..step
    };
    let observe = |steps: &[(usize, Step)]| {
        let steps = steps.iter().take(reported);
        observe(&steps.map(|&(lane, step)| (lane, restore_step(lane, step))).collect_vec());
    };
    let mut null = NullModels::fit(problem, &targets_of(&lanes), team);
    if problem.options.solver.starts_at_zero() {
        null.intercepts.fill(0.0);
    }
    let block = BlockFit {
        problem,
        team,
        penalty: problem.penalty(&lanes, team),
        lanes,
        models: fitted,
        null,
    };
    let mut solutions = run_stages(block, starts.map(padded_lanes).as_deref(), &observe);

    solutions.truncate(models.len());
    for (lane, solution) in solutions.iter_mut().enumerate() {
        for value in [&mut solution.objective, &mut solution.loss, &mut solution.null_loss] {
            *value = if lane < reported { restore(lane, *value) } else { 0.0 };
        }
        let history = solution.history.iter().filter(|_| lane < reported);
        solution.history = history.map(|&step| restore_step(lane, step)).collect();
    }
    if is_coupled {
        let mean = solutions.iter().map(|class| class.coef[0]).sum::<f64>() / models.len() as f64;
        solutions.iter_mut().for_each(|class| class.coef[0] -= mean);
    }
    solutions
}

/// Each stage takes the models that the last left open, with the steps that are left.
fn run_stages(mut block: BlockFit, starts: Option<&[&[f64]]>, observe: Observer) -> Vec<Solution> {
    let (route, ridges) = (block.problem.route(), block.penalty.ridge.ranges());
    let tolerance =
        |(&ridges, lane): (_, &Lane)| route.tolerance(ridges, lane.target.held_out.is_some());
    let tolerances = izip!(&ridges, &block.lanes).map(tolerance).collect_vec();
    let null_losses = block.null.losses.clone();
    let (mut solutions, mut open) = (Vec::<Solution>::new(), (0..block.models).collect_vec());
    let mut max_iter = route.options.max_iter;
    for stage in route.stages(&ridges) {
        let lanes = padded_lanes(&open);
        let resumed = (!solutions.is_empty())
            .then(|| lanes.iter().map(|&lane| &*solutions[lane].coef).collect_vec());
        let task = Task {
            starts: resumed.as_deref().or(starts),
            tolerances: &lanes.iter().map(|&lane| tolerances[lane].max(stage.floor)).collect_vec(),
            max_iter,
            observe: &|steps| {
                observe(&steps.iter().map(|&(at, step)| (open[at], step)).collect_vec())
            },
        };
        let Outcome { solutions: latest, is_sound } = block.run(stage.method, task);
        let mut taken = 0;
        let goes_on = open
            .iter()
            .positions(|&model| !is_sound || tolerances[model] < stage.floor)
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
