//! Fits one block of models, and gives their figures in the caller's units.

use itertools::Itertools;

use super::problem::{Lane, Problem};
use super::setup::Setup;
use crate::block::{padded_width, pick};
use crate::family::Family;
use crate::likelihood::Target;
use crate::solver::{Observer, Solution, Step};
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
