//! Fits one block of models: builds its objective, chooses its method, and runs the loop.

use itertools::{Itertools, izip};

use super::problem::{Lane, Problem, targets_of};
use super::source::Outline;
use super::{Bias, Options};
use crate::block::{Block, Buffer, Real, padded_width, pick};
use crate::family::{Family, softmax};
use crate::likelihood::{Firth, Likelihood, Target};
use crate::solver::{
    DEFAULT_TOLERANCE, Irls, Objective, Observer, Penalty, Solution, Step, Stop, descend,
};
use crate::team::Team;

impl Problem<'_> {
    /// `starts` are for the design's columns. Results are in the units of the caller's weights.
    ///
    /// A multinomial's figures and history are all with its first class, so that sums over
    /// solutions are right in every family.
    pub(super) fn solve(
        &self,
        team: &Team,
        models: &[Lane],
        starts: Option<&[&[f64]]>,
        tol: Option<f64>,
        observe: Observer,
    ) -> Vec<Solution> {
        let padded =
            (0..padded_width(models.len())).map(|lane| lane.min(models.len() - 1)).collect_vec();
        let mut lanes = pick(models, &padded);
        let (fitted, reported) = if self.is_multinomial() {
            lanes
                .iter_mut()
                .enumerate()
                .for_each(|(class, lane)| lane.target = Target { class, ..lane.target });
            (lanes.len(), 1)
        } else {
            (models.len(), models.len())
        };
        let omitted = models.iter().map(|lane| self.omitted_loss(lane.target)).collect_vec();
        let restore = |lane: usize, value: f64| self.outline.unit * value + omitted[lane];
        let restore_step = |lane, step: Step| Step {
            objective: restore(lane, step.objective),
            loss: restore(lane, step.loss),
            ..step
        };
        let observe = |steps: &[(usize, Step)]| {
            observe(
                &steps
                    .iter()
                    .take(reported)
                    .map(|&(lane, step)| (lane, restore_step(lane, step)))
                    .collect_vec(),
            );
        };
        let starts = starts.map(|starts| pick(starts, &padded));
        let block = Setup::new(self, team, &lanes);
        let mut solutions = block.solve(fitted, starts.as_deref(), tol, &observe);

        solutions.truncate(models.len());
        for (lane, solution) in solutions.iter_mut().enumerate() {
            for value in [&mut solution.objective, &mut solution.loss, &mut solution.null_loss] {
                *value = if lane < reported { restore(lane, *value) } else { 0.0 };
            }
            solution.history = solution
                .history
                .iter()
                .filter(|_| lane < reported)
                .map(|&step| restore_step(lane, step))
                .collect();
        }
        if self.is_multinomial() {
            let mean =
                solutions.iter().map(|class| class.coef[0]).sum::<f64>() / models.len() as f64;
            solutions.iter_mut().for_each(|class| class.coef[0] -= mean);
        }
        solutions
    }

    fn omitted_loss(&self, target: Target) -> f64 {
        if self.options.family == Family::Poisson {
            self.source.sums(target).saturated_loss
        } else {
            0.0
        }
    }
}

/// A block's lanes, and where they start from.
struct Setup<'a> {
    problem: &'a Problem<'a>,
    team: &'a Team,
    lanes: &'a [Lane],
    targets: Vec<Target>,
    penalty: Penalty<f64>,
    intercepts: Vec<f64>,
    /// `None` if they are the losses at the intercepts.
    null_losses: Option<Vec<f64>>,
}

impl<'a> Setup<'a> {
    fn new(problem: &'a Problem<'a>, team: &'a Team, lanes: &'a [Lane]) -> Self {
        let (options, targets) = (problem.options, targets_of(lanes));
        let totals = problem.source.totals(&targets, team);
        let mut intercepts = problem.null_intercepts(&totals);
        let mut null_losses = None;
        if problem.outline.has_offset {
            let likelihood = problem.source.likelihood(&targets, &intercepts, true, team);
            let penalty = Penalty::uniform(vec![0.0; lanes.len()]);
            let objective = Objective::new(likelihood, penalty, &intercepts, team);
            let mut method = Irls::new(&objective, None);
            let max_iter = Options::default().max_iter;
            let nulls = descend(objective, &mut method, lanes.len(), max_iter, &|_| ());
            intercepts = nulls.iter().map(|null| null.coef[0]).collect();
            null_losses = Some(nulls.iter().map(|null| null.loss).collect());
        } else if options.family == Family::Binomial {
            // This loss is linear in y, so the rows can be taken as one.
            let lanes = izip!(&intercepts, &totals[0], &totals[1]);
            let loss = |(&eta, weight, y): (_, &f64, &f64)| {
                weight * options.family.terms(eta, y / weight)[0]
            };
            null_losses = Some(lanes.map(loss).collect());
        }
        if options.solver.starts_at_zero() {
            intercepts.fill(0.0);
        }
        Self {
            problem,
            team,
            lanes,
            targets,
            penalty: problem.penalty(lanes, team),
            intercepts,
            null_losses,
        }
    }

    /// Fits the first `models` lanes, in the solver's units.
    fn solve(
        &self,
        models: usize,
        starts: Option<&[&[f64]]>,
        tol: Option<f64>,
        observe: Observer,
    ) -> Vec<Solution> {
        let (problem, max_iter) = (self.problem, self.problem.options.max_iter);
        let mut solutions = match problem.single_precision_floor(&self.penalty) {
            None => self.solve_exactly(models, starts, (tol, max_iter), observe),
            Some(floor) => {
                let tol = tol.unwrap_or(DEFAULT_TOLERANCE);
                let likelihood =
                    problem.local().glm::<f32>(&self.targets, &self.intercepts, false, self.team);
                let objective = self.objective(Box::new(likelihood), starts);
                let mut method = Irls::new(&objective, Some(tol.max(floor)));
                let mut rough = descend(objective, &mut method, models, max_iter, observe);
                let is_sound = problem.confirm(self.team, (self.lanes, &self.penalty), &mut rough);
                if is_sound && tol >= floor { rough } else { self.finish(rough, tol, observe) }
            }
        };
        for (solution, &loss) in izip!(&mut solutions, self.null_losses.iter().flatten()) {
            solution.null_loss = loss;
        }
        solutions
    }

    /// Goes on in double precision, with the steps that are left.
    fn finish(&self, mut rough: Vec<Solution>, tol: f64, observe: Observer) -> Vec<Solution> {
        rough.iter_mut().for_each(|one| one.history.retain(|step| step.objective.is_finite()));
        let taken = rough.iter().map(|one| one.history.len()).max().unwrap_or(0);
        let left = self.problem.options.max_iter - taken;
        if left == 0 {
            rough.iter_mut().for_each(|one| one.stop = Stop::MaxIter);
            return rough;
        }
        let starts = (0..self.lanes.len()).map(|lane| &*rough[lane.min(rough.len() - 1)].coef);
        let mut exact = self.solve_exactly(
            rough.len(),
            Some(&starts.collect_vec()),
            (Some(tol), left),
            observe,
        );
        for (exact, rough) in izip!(&mut exact, rough) {
            exact.history.splice(..0, rough.history);
        }
        exact
    }

    fn solve_exactly(
        &self,
        models: usize,
        starts: Option<&[&[f64]]>,
        (tol, max_iter): (Option<f64>, usize),
        observe: Observer,
    ) -> Vec<Solution> {
        let Self { problem, team, targets, intercepts, .. } = self;
        let mut likelihood = problem.source.likelihood(targets, intercepts, false, team);
        if problem.options.bias == Some(Bias::Firth) {
            let (local, Outline { shape, unit, .. }) = (problem.local(), problem.outline);
            let mut eta = Buffer::zeros(shape.rows);
            eta.iter_mut().enumerate().for_each(|(row, eta)| {
                *eta = intercepts[0] + local.data.offset.map_or(0.0, |all| all[row])
            });
            let (weights, ridge) =
                (local.targets(targets).weights(shape.rows), self.penalty.column(shape.columns));
            likelihood =
                Box::new(Firth::new(likelihood, local.gram(team), weights, unit, ridge, eta));
        }
        let objective = self.objective(likelihood, starts);
        let mut method = problem.method(team, &objective, self.lanes, tol);
        descend(objective, &mut *method, models, max_iter, observe)
    }

    fn objective<T: Real>(
        &self,
        likelihood: Box<dyn Likelihood<T> + 'a>,
        starts: Option<&[&[f64]]>,
    ) -> Objective<'a, T> {
        let (problem, penalty) = (self.problem, self.penalty.map(|ridge| ridge));
        let mut objective = Objective::new(likelihood, penalty, &self.intercepts, self.team)
            .with_kernel(problem.kernel);
        if let Some(starts) = starts {
            objective.direction.set_lanes(starts);
            if problem.is_multinomial() {
                centre_classes(&mut objective.direction, problem.outline.models);
            }
            objective.warm_start(!problem.options.solver.has_lanes());
        }
        objective
    }
}

/// Makes a multinomial's start sum to 0 over the classes, as its steps do, and empties the padding.
fn centre_classes<T: Real>(start: &mut Block<T>, classes: usize) {
    let width = start.width();
    for row in start.chunks_mut(width) {
        let (row, padding) = row.split_at_mut(classes);
        let mean = row.iter().map(|coef| coef.wide()).sum::<f64>() / classes as f64;
        row.iter_mut().for_each(|coef| *coef -= T::of(mean));
        padding.fill(T::ZERO);
    }
    start.row_mut(0)[classes..].fill(T::of(softmax::ABSENT));
}
