//! Fits one block of models: builds its objective, chooses its method, and runs the loop.

use itertools::Itertools;

use super::problem::{Lane, Problem, targets_of};
use super::source::Outline;
use super::{Bias, Options};
use crate::block::{Block, Buffer, padded_width, pick};
use crate::family::{Family, softmax};
use crate::likelihood::{Firth, Target};
use crate::solver::{Irls, Objective, Observer, Penalty, Solution, Step, descend};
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
        let (mut objective, null_losses) = self.objective(team, &lanes);
        if let Some(starts) = starts {
            let mut start = Block::from_lanes(&pick(starts, &padded));
            if self.is_multinomial() {
                centre_classes(&mut start, models.len());
            }
            objective.warm_start(start, !self.options.solver.has_lanes());
        }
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
        let mut method = self.method(team, &objective, &lanes, tol);
        let mut solutions =
            descend(objective, &mut *method, fitted, self.options.max_iter, &observe);

        solutions.truncate(models.len());
        for (lane, solution) in solutions.iter_mut().enumerate() {
            solution.null_loss =
                null_losses.as_ref().map_or(solution.null_loss, |losses| losses[lane]);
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

    /// The objective at its starting point, and the null losses if they are not the losses there.
    fn objective<'s>(
        &'s self,
        team: &'s Team,
        lanes: &[Lane],
    ) -> (Objective<'s>, Option<Vec<f64>>) {
        let (targets, penalty) = (targets_of(lanes), self.penalty(lanes, team));
        let mut intercepts = self.null_intercepts(&targets, team);
        let (from_zero, firth) =
            (self.options.solver.starts_at_zero(), self.options.bias == Some(Bias::Firth));
        let nulls = (from_zero || firth || self.outline.has_offset)
            .then(|| self.null_models(team, &targets, &intercepts));
        if let Some(nulls) = &nulls {
            intercepts =
                nulls.iter().map(|null| if from_zero { 0.0 } else { null.coef[0] }).collect();
        }
        let mut likelihood = self.source.likelihood(&targets, &intercepts, false, team);
        if firth {
            let (local, Outline { shape, unit, .. }) = (self.local(), self.outline);
            let mut eta = Buffer::zeros(shape.rows);
            eta.iter_mut().enumerate().for_each(|(row, eta)| {
                *eta = intercepts[0] + local.data.offset.map_or(0.0, |all| all[row])
            });
            let (weights, ridge) =
                (local.targets(&targets).weights(shape.rows), penalty.column(shape.columns));
            likelihood =
                Box::new(Firth::new(likelihood, local.gram(team), weights, unit, ridge, eta));
        }
        let null_losses = nulls.map(|nulls| nulls.iter().map(|null| null.loss).collect());
        (
            Objective::new(likelihood, penalty, &intercepts, team).with_kernel(self.kernel),
            null_losses,
        )
    }

    fn null_models(&self, team: &Team, lanes: &[Target], intercepts: &[f64]) -> Vec<Solution> {
        let likelihood = self.source.likelihood(lanes, intercepts, true, team);
        let penalty = Penalty::uniform(vec![0.0; lanes.len()]);
        let objective = Objective::new(likelihood, penalty, intercepts, team);
        let mut method = Irls::new(&objective, None);
        descend(objective, &mut method, lanes.len(), Options::default().max_iter, &|_| ())
    }
}

/// Makes a multinomial's start sum to 0 over the classes, as its steps do, and empties the padding.
fn centre_classes(start: &mut Block<f64>, classes: usize) {
    let width = start.width();
    for row in start.chunks_mut(width) {
        let (row, padding) = row.split_at_mut(classes);
        let mean = row.iter().sum::<f64>() / classes as f64;
        row.iter_mut().for_each(|coef| *coef -= mean);
        padding.fill(0.0);
    }
    start.row_mut(0)[classes..].fill(softmax::ABSENT);
}
