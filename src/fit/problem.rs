//! Checked data with its design, and the fit of one block of models to it.

use itertools::{Itertools, izip};

use super::penalties::penalty;
use super::{Data, Options, Solver};
use crate::block::{Block, padded_width, pick};
use crate::design::{Conditioning, Design, Prepared, power_of_two_below};
use crate::error::{Result, ensure};
use crate::likelihood::{Glm, Observations, Response, Target, Targets};
use crate::solver::{Irls, Method, Objective, Penalty, Published, Solution, Step, descend};
use crate::team::Team;

/// The mean given to a class with no events: as near to 0 as it can be to 1.
const LEAST_MEAN: f64 = f64::EPSILON;

pub(super) struct Problem<'a> {
    pub data: &'a Data<'a>,
    pub options: &'a Options<'a>,
    pub prepared: Prepared<'a>,
    folds: Option<&'a [u32]>,
    /// The solver sees weights and ridges divided by this, so that the mean weight is near 1.
    pub unit: f64,
    weights: Option<Vec<f64>>,
}

/// One model of a block.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lane {
    pub target: Target,
    pub ridge: f64,
}

impl<'a> Problem<'a> {
    pub fn new(
        data: &'a Data<'a>,
        options: &'a Options<'a>,
        ridges: &[f64],
        folds: Option<&'a [u32]>,
        team: &Team,
    ) -> Result<Self> {
        data.check(options.family)?;
        options.check(data, ridges)?;
        let rules = Conditioning {
            intercept: options.intercept,
            penalised: !options.standardize && ridges.iter().any(|&ridge| ridge > 0.0),
            enabled: options.solver == Solver::TrIrls,
            weights: data.weights.filter(|weights| weights.contains(&0.0)),
        };
        let prepared = Prepared::new(data.x, &rules, team)?;
        let unit = data.weights.map_or(1.0, |weights| {
            let mean: f64 = weights.iter().map(|weight| weight / weights.len() as f64).sum();
            power_of_two_below(mean.max(f64::MIN_POSITIVE))
        });
        let weights = data.weights.map(|all| all.iter().map(|weight| weight / unit).collect());
        let problem = Self { data, options, prepared, folds, unit, weights };
        if let Response::Values(_) = data.y {
            let among = if rules.weights.is_some() {
                " among the rows whose weights are not 0"
            } else {
                ""
            };
            ensure!(problem.has_optimum(Target::default()), "y has only one class{among}");
        }
        Ok(problem)
    }

    /// A target for each model that y asks for.
    pub fn targets(&self, held_out: Option<u32>) -> Vec<Target> {
        (0..self.data.models()).map(|class| Target { class, held_out }).collect()
    }

    fn trains_on(&self, target: Target, row: usize) -> bool {
        let held_out = self.folds.is_some_and(|folds| target.held_out == Some(folds[row]));
        !held_out && self.data.weight(row) > 0.0
    }

    /// Whether the target has both events and non-events to train on.
    pub fn has_optimum(&self, target: Target) -> bool {
        let mut rows = (0..self.data.x.shape().0).filter(|&row| self.trains_on(target, row));
        match self.data.y {
            Response::Values(y) => {
                rows.clone().any(|row| y[row] > 0.0) && rows.any(|row| y[row] < 1.0)
            }
            Response::Classes { members: classes, .. } => {
                let events = classes.outer_view(target.class).expect("a class of y");
                events.iter().any(|(row, _)| self.trains_on(target, row))
                    && rows.any(|row| events.get(row).is_none())
            }
        }
    }

    pub fn lane_targets(&self, lanes: &[Lane]) -> Targets<'_> {
        let (response, weights) = (self.data.y, self.weights.as_deref());
        let observations =
            Observations { response, weights, offset: self.data.offset, folds: self.folds };
        Targets::new(
            observations,
            self.data.x.shape().0,
            &lanes.iter().map(|lane| lane.target).collect_vec(),
        )
    }

    /// The weighted sum of a function of y and the weight, over a target's rows. The function
    /// must be 0 where y is 0 or 1, if y is classes.
    pub fn sum_rows(&self, target: Target, term: impl Fn(f64, f64) -> f64) -> f64 {
        let Response::Values(y) = self.data.y else { return 0.0 };
        let rows = (0..y.len()).filter(|&row| self.trains_on(target, row));
        rows.map(|row| term(y[row], self.data.weight(row))).sum()
    }

    /// The loss at which a target's deviance is 0.
    pub fn saturated_loss(&self, target: Target) -> f64 {
        self.sum_rows(target, |y, weight| weight * self.options.family.saturated_loss(y))
    }

    /// Fits one block. `starts` are for the design's columns.
    pub fn solve(
        &self,
        team: &Team,
        models: &[Lane],
        starts: Option<&[&[f64]]>,
        tol: Option<f64>,
        observe: &dyn Fn(&[(usize, Step)]),
    ) -> Vec<Solution> {
        let padded =
            (0..padded_width(models.len())).map(|lane| lane.min(models.len() - 1)).collect_vec();
        let lanes = pick(models, &padded);
        let targets = self.lane_targets(&lanes);
        let penalty = penalty(self, &lanes, &targets, team);
        let mut intercepts = self.null_intercepts(&targets);
        let published = matches!(self.options.solver, Solver::TrIrls2005(_));
        // Otherwise the fit begins at the null model, and learns its loss for free.
        let nulls = (published || self.data.offset.is_some())
            .then(|| self.null_models(&lanes, &intercepts, team));
        if let Some(nulls) = &nulls {
            intercepts =
                nulls.iter().map(|null| if published { 0.0 } else { null.coef[0] }).collect();
        }
        let mut objective =
            self.objective(&*self.prepared.design, targets, penalty, &intercepts, team);
        if let Some(starts) = starts {
            objective.warm_start(Block::from_lanes(&pick(starts, &padded)));
        }
        let mut method = self.method(&objective, &lanes, tol);
        let observe = |steps: &[(usize, Step)]| {
            observe(&steps.iter().map(|&(model, step)| (model, self.restore(step))).collect_vec())
        };
        let mut solutions =
            descend(objective, &mut *method, models.len(), self.options.max_iter, &observe);
        for (lane, solution) in solutions.iter_mut().enumerate() {
            solution.null_loss =
                self.unit * nulls.as_ref().map_or(solution.null_loss, |nulls| nulls[lane].loss);
            solution.objective *= self.unit;
            solution.loss *= self.unit;
            solution.history.iter_mut().for_each(|step| *step = self.restore(*step));
        }
        solutions
    }

    /// A step in the units of the caller's weights.
    fn restore(&self, step: Step) -> Step {
        Step { objective: step.objective * self.unit, loss: step.loss * self.unit, ..step }
    }

    /// The best intercepts alone: exact unless there is an offset.
    pub fn null_intercepts(&self, targets: &Targets) -> Vec<f64> {
        let [weights, ys, offsets] = targets.totals(self.data.x.shape().0);
        let intercept = |(weight, y, offset): (f64, f64, f64)| {
            let mean = if y > 0.0 { (y / weight).min(1.0 - LEAST_MEAN) } else { LEAST_MEAN };
            self.options.family.link(mean) - offset / weight.max(f64::MIN_POSITIVE)
        };
        izip!(weights, ys, offsets)
            .map(|totals| if self.options.intercept { intercept(totals) } else { 0.0 })
            .collect()
    }

    fn null_models(&self, lanes: &[Lane], intercepts: &[f64], team: &Team) -> Vec<Solution> {
        let empty = Prepared::empty(self.data.x.shape().0, self.options.intercept);
        let penalty = Penalty::uniform(vec![0.0; lanes.len()]);
        let objective =
            self.objective(&*empty.design, self.lane_targets(lanes), penalty, intercepts, team);
        let mut method = Irls::new(&objective, None);
        descend(objective, &mut method, lanes.len(), Options::default().max_iter, &|_| ())
    }

    fn objective<'s>(
        &self,
        design: &'s dyn Design,
        targets: Targets<'s>,
        penalty: Penalty<f64>,
        intercepts: &[f64],
        team: &'s Team,
    ) -> Objective<'s> {
        let likelihood = Glm::new(design, self.options.family, targets, intercepts, team);
        Objective::new(Box::new(likelihood), penalty, intercepts, team)
    }

    fn method(&self, objective: &Objective, lanes: &[Lane], tol: Option<f64>) -> Box<dyn Method> {
        match self.options.solver {
            Solver::TrIrls => Box::new(Irls::new(objective, tol)),
            Solver::TrIrls2005(settings) => {
                let saturated =
                    lanes.iter().map(|lane| self.saturated_loss(lane.target) / self.unit);
                Box::new(Published::new(objective, settings, saturated.collect()))
            }
        }
    }
}
