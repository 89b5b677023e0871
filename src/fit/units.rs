//! Pads a block's models into lanes, and gives their figures back in the caller's units.

use itertools::Itertools;

use super::problem::{Lane, Problem};
use crate::block::padded_lanes;
use crate::runtime::Step;
use crate::solver::Solution;

#[derive(Clone)]
pub(super) struct Units {
    pub lanes: Vec<Lane>,
    /// How many lanes the loop must fit. A multinomial's padding stops with its classes.
    pub fitted: usize,
    is_coupled: bool,
    weight_scale: f64,
    /// For each model, the loss that the solver leaves out.
    omitted: Vec<f64>,
}

impl Units {
    pub fn new(problem: &Problem, models: &[Lane]) -> Self {
        let (mut lanes, is_coupled) = (padded_lanes(models), problem.classes().is_some());
        if is_coupled {
            lanes.iter_mut().enumerate().for_each(|(class, lane)| lane.target.class = class);
        }
        let omitted = |lane: &Lane| match problem.options.family.omits_loss() {
            true => problem.source.sums(lane.target).saturated_loss,
            false => 0.0,
        };
        let (fitted, weight_scale) =
            (if is_coupled { lanes.len() } else { models.len() }, problem.summary.weight_scale);
        Self {
            lanes,
            fitted,
            is_coupled,
            weight_scale,
            omitted: models.iter().map(omitted).collect(),
        }
    }

    /// The lanes that are not padding.
    pub fn models(&self) -> usize {
        self.omitted.len()
    }

    /// A multinomial's figures and history are all with its first class, so that sums over
    /// solutions are right in every family.
    pub fn restore(&self, mut solutions: Vec<Solution>) -> Vec<Solution> {
        solutions.truncate(self.omitted.len());
        for (lane, solution) in solutions.iter_mut().enumerate() {
            for value in [&mut solution.objective, &mut solution.loss, &mut solution.null_loss] {
                *value = self.value(lane, *value).unwrap_or(0.0);
            }
            solution.history =
                solution.history.iter().filter_map(|&step| self.step(lane, step)).collect();
        }
        if self.is_coupled {
            let mean =
                solutions.iter().map(|class| class.coef[0]).sum::<f64>() / solutions.len() as f64;
            solutions.iter_mut().for_each(|class| class.coef[0] -= mean);
        }
        solutions
    }

    pub fn restore_steps(&self, steps: &[(usize, Step)]) -> Vec<(usize, Step)> {
        steps.iter().filter_map(|&(lane, step)| Some((lane, self.step(lane, step)?))).collect_vec()
    }

    fn value(&self, lane: usize, value: f64) -> Option<f64> {
        (!self.is_coupled || lane == 0).then(|| self.weight_scale * value + self.omitted[lane])
    }

    fn step(&self, lane: usize, step: Step) -> Option<Step> {
        Some(Step {
            objective: self.value(lane, step.objective)?,
            loss: self.value(lane, step.loss)?,
            ..step
        })
    }
}
