//! Builds one block's objective, and runs the loop on it in single precision, double, or both.

use std::cell::RefCell;

use itertools::{Itertools, izip};

use super::problem::{Lane, Problem, targets_of};
use super::source::Outline;
use super::{Bias, Options};
use crate::block::{Block, Buffer, Real};
use crate::family::{Family, softmax};
use crate::likelihood::{Fidelity, Firth, Likelihood, Target};
use crate::solver::{
    DEFAULT_TOLERANCE, Irls, Objective, Observer, Penalty, Solution, Step, Stop, descend,
};
use crate::team::Team;

/// A block's lanes, and where they start from.
pub(super) struct Setup<'a> {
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
    pub fn new(problem: &'a Problem<'a>, team: &'a Team, lanes: &'a [Lane]) -> Self {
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
    pub fn solve(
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
                let (rough, is_sound) = self.solve_roughly(models, starts, tol.max(floor), observe);
                if is_sound && tol >= floor { rough } else { self.finish(rough, tol, observe) }
            }
        };
        for (solution, &loss) in izip!(&mut solutions, self.null_losses.iter().flatten()) {
            solution.null_loss = loss;
        }
        solutions
    }

    /// In single precision. Also gives whether the solutions passed their check.
    fn solve_roughly(
        &self,
        models: usize,
        starts: Option<&[&[f64]]>,
        tol: f64,
        observe: Observer,
    ) -> (Vec<Solution>, bool) {
        let Self { problem, team, targets, intercepts, .. } = self;
        let likelihood = problem.local().glm::<f32>(targets, intercepts, false, team);
        let mut objective = self.objective(Box::new(likelihood));
        let mut method = Irls::new(&objective, Some(tol));
        if let Some(starts) = starts {
            self.start(&mut objective, starts, Some(&method.fidelity(&vec![true; starts.len()])));
        }
        // The check corrects each model's last record, so records are passed on a step late.
        let latest = RefCell::new(vec![None; models]);
        let delay = |steps: &[(usize, Step)]| {
            let before = |&(lane, step): &(usize, Step)| {
                Some((lane, latest.borrow_mut()[lane].replace(step)?))
            };
            observe(&steps.iter().filter_map(before).collect_vec());
        };
        let mut solutions =
            descend(objective, &mut method, models, problem.options.max_iter, &delay);
        let is_sound = problem.confirm(team, (self.lanes, &self.penalty), &mut solutions);
        let last = |(lane, one): (usize, &Solution)| Some((lane, *one.history.last()?));
        observe(&solutions.iter().enumerate().filter_map(last).collect_vec());
        (solutions, is_sound)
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
        let mut objective = self.objective(likelihood);
        if let Some(starts) = starts {
            self.start(&mut objective, starts, None);
        }
        let mut method = problem.method(team, &objective, self.lanes, tol);
        descend(objective, &mut *method, models, max_iter, observe)
    }

    fn objective<T: Real>(&self, likelihood: Box<dyn Likelihood<T> + 'a>) -> Objective<'a, T> {
        let penalty = self.penalty.map(|ridge| ridge);
        Objective::new(likelihood, penalty, &self.intercepts, self.team)
            .with_kernel(self.problem.kernel)
    }

    /// Moves each lane to its start, unless the null model is better.
    fn start<T: Real>(
        &self,
        objective: &mut Objective<T>,
        starts: &[&[f64]],
        bet: Option<&Fidelity>,
    ) {
        let Problem { options, outline, .. } = self.problem;
        let bars = match &self.null_losses {
            // The papers' methods begin wherever they are told to.
            _ if !options.solver.has_lanes() => vec![f64::INFINITY],
            Some(losses) if options.bias.is_none() => {
                izip!(&mut objective.lanes, losses).for_each(|(lane, &loss)| lane.null_loss = loss);
                losses.clone()
            }
            _ => objective.measure_null_losses(),
        };
        objective.direction.set_lanes(starts);
        if self.problem.is_multinomial() {
            centre_classes(&mut objective.direction, outline.models);
        }
        objective.warm_start(&bars, bet);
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
