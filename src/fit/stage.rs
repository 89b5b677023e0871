//! Runs one stage of a block's route, in the solver's units.

use std::cell::RefCell;
use std::time::Instant;

use itertools::{Itertools, izip};

use super::confirm::{confirm, doubt_drift};
use super::null_model::NullModels;
use super::problem::{Lane, Problem, targets_of};
use super::route::StageMethod;
use super::{Local, published};
use crate::block::{Block, Buffer, Real, padded_lanes, pick};
use crate::design::Power;
use crate::design::passes::times;
use crate::family::softmax;
use crate::likelihood::{Dual, Firth, HessianAccuracy, Likelihood, Precisions};
use crate::penalty::{Penalty, Ridge};
use crate::runtime::{Step, Team};
use crate::solver::cost::SystemKind;
use crate::solver::{Irls, Method, Objective, Observer, Solution, Stop, Sweeps, descend, run};

/// A block's lanes, with all that its stages share.
pub(super) struct BlockFit<'a> {
    pub problem: &'a Problem<'a>,
    pub team: &'a Team,
    /// Only the first `models` are fitted, and the rest are padding.
    pub lanes: Vec<Lane>,
    pub models: usize,
    pub penalty: Penalty<f64>,
    pub null: NullModels,
}

/// What one stage is asked to do.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    /// For each lane. `None` starts from the null models.
    pub starts: Option<&'a [&'a [f64]]>,
    pub tolerances: &'a [f64],
    pub max_iter: usize,
    pub observe: Observer<'a>,
}

pub(super) struct Outcome {
    pub solutions: Vec<Solution>,
    /// The models whose stops cannot be believed, even down to the stage's floor.
    pub unfinished: Vec<usize>,
    /// Whether most of those are so far off that the next stage should start afresh.
    pub has_strayed: bool,
}

impl<'a> BlockFit<'a> {
    /// For these of its models alone.
    pub fn narrowed(mut self, models: &[usize]) -> Self {
        let lanes = padded_lanes(models);
        self.penalty.retain(&lanes);
        Self {
            lanes: pick(&self.lanes, &lanes),
            models: models.len(),
            null: self.null.pick(&lanes),
            ..self
        }
    }

    pub fn run(&self, method: StageMethod<&'a Local<'a>>, task: Task) -> Outcome {
        let (Self { problem, team, lanes, .. }, tolerances) = (self, task.tolerances);
        let plain =
            || problem.source.likelihood(&targets_of(lanes), &self.null.intercepts, false, team);
        let mut solutions = match method {
            StageMethod::Sweeps(rows) => return self.sweep(rows, task),
            StageMethod::IrlsF32(rows) => return self.run_in_f32(rows, task),
            StageMethod::Irls => self
                .run_in_f64(plain(), task, |objective| Box::new(Irls::new(objective, tolerances))),
            StageMethod::Firth(rows) => {
                self.run_in_f64(self.with_firth(plain(), rows), task, |objective| {
                    Box::new(Irls::with_system(SystemKind::ExactCholesky, objective, tolerances))
                })
            }
            StageMethod::Published(rows) => self.run_in_f64(plain(), task, |objective| {
                published::method(problem, rows, objective, lanes, tolerances, team)
            }),
        };
        if matches!(method, StageMethod::Irls) {
            doubt_drift(problem, (lanes, &self.penalty), &mut solutions, team);
        }
        Outcome { solutions, unfinished: Vec::new(), has_strayed: false }
    }

    fn sweep(&self, rows: &'a Local<'a>, task: Task) -> Outcome {
        let design = &*rows.prepared.design;
        let lanes = (0..self.models.next_power_of_two())
            .map(|lane| lane.min(self.models - 1))
            .collect_vec();
        let targets = targets_of(&pick(&self.lanes, &lanes));
        let precisions = match &self.penalty.ridge {
            Ridge::Uniform { lanes: ridges, .. } => {
                Precisions::Uniform(lanes.iter().map(|&lane| ridges[lane].recip()).collect())
            }
            Ridge::Full(ridges) => {
                let mut table = Block::zeros(ridges.rows(), lanes.len());
                for (to, from) in
                    izip!(table.chunks_mut(lanes.len()), ridges.chunks(ridges.width())).skip(1)
                {
                    izip!(to, &lanes).for_each(|(to, &lane)| *to = from[lane].recip() as f32);
                }
                Precisions::Full(table)
            }
        };
        let mut intercepts = pick(&self.null.intercepts, &lanes);
        // With a prior, the sweeps fit the difference from it, and X times it joins the offset.
        let mut prior = self.problem.options.prior.map(|prior| self.problem.packed(&prior, 0));
        let offset = prior.as_mut().map(|prior| {
            intercepts.fill(std::mem::take(&mut prior[0]));
            let slopes = Block::from_lanes(&[&prior[..]]);
            let mut eta = times::<f64>(self.team, design, &design.shape(), Power::First, &slopes);
            rows.targets(&targets[..1]).add_offset(0, &mut eta);
            eta
        });
        let intercepts = self.problem.options.intercept.then_some(intercepts);
        let products = design.row_products().expect("the route asks for sparse rows");
        let dual = Dual::new(
            design,
            products,
            match &offset {
                Some(offset) => rows.targets(&targets).with_offset(offset),
                None => rows.targets(&targets),
            },
            precisions,
            intercepts.as_deref(),
            self.team,
        );
        // A fold's own figures are never reported.
        let is_exact = targets.iter().all(|target| target.held_out.is_none());
        let mut sweeps = Sweeps::new(
            dual,
            rows.rows(),
            &pick(task.tolerances, &lanes),
            is_exact,
            self.team.is_watched(),
        );
        let mut strays = 0;
        let solutions = self.with_last_record_late(task.observe, |observe| {
            let mut solutions = run(&mut sweeps, self.models, task.max_iter, observe);
            strays = sweeps.strays;
            drop(sweeps);
            for solution in &mut solutions {
                izip!(&mut *solution.coef, prior.iter().flatten())
                    .for_each(|(coef, centre)| *coef += centre);
            }
            // The sweeps know each ridge only to single precision.
            for (model, solution) in solutions.iter_mut().enumerate().filter(|_| is_exact) {
                solution.objective = solution.loss + self.penalty.value(&solution.coef, model);
                if let Some(last) = solution.history.last_mut() {
                    last.objective = solution.objective;
                }
            }
            let reported =
                (0..self.models).filter(|&model| !is_exact && targets[model].held_out.is_none());
            self.confirm(rows, &mut solutions, &reported.collect_vec());
            solutions
        });
        let unfinished =
            solutions.iter().positions(|one| one.stop != Stop::Converged).collect_vec();
        Outcome { has_strayed: 2 * strays > unfinished.len(), solutions, unfinished }
    }

    /// A check corrects each model's last record, so `fit` has its records passed on a step late.
    fn with_last_record_late(
        &self,
        observe: Observer,
        fit: impl FnOnce(Observer) -> Vec<Solution>,
    ) -> Vec<Solution> {
        let latest = RefCell::new(vec![None; self.models]);
        let solutions = fit(&|steps| {
            let before = |&(lane, step): &(usize, Step)| {
                Some((lane, latest.borrow_mut()[lane].replace(step)?))
            };
            observe(&steps.iter().filter_map(before).collect_vec());
        });
        let last = |(lane, one): (usize, &Solution)| Some((lane, *one.history.last()?));
        observe(&solutions.iter().enumerate().filter_map(last).collect_vec());
        solutions
    }

    fn run_in_f64(
        &self,
        likelihood: Box<dyn Likelihood + 'a>,
        task: Task,
        method: impl FnOnce(&Objective) -> Box<dyn Method + 'a>,
    ) -> Vec<Solution> {
        let mut objective = self.objective(likelihood);
        if let Some(starts) = task.starts {
            self.start(&mut objective, starts, None);
        }
        let mut method = method(&objective);
        descend(objective, &mut *method, self.models, task.max_iter, task.observe)
    }

    fn run_in_f32(&self, rows: &'a Local<'a>, task: Task) -> Outcome {
        let likelihood =
            rows.glm::<f32>(&targets_of(&self.lanes), &self.intercepts::<f32>(), false, self.team);
        let mut objective = self.objective(Box::new(likelihood));
        let began = Instant::now();
        if task.starts.is_none() {
            self.ease_in(&mut objective);
        }
        let (passes, seconds) = (objective.likelihood.passes(), began.elapsed().as_secs_f64());
        let mut method = Irls::new(&objective, task.tolerances);
        if let Some(starts) = task.starts {
            self.start(&mut objective, starts, Some(&method.accuracy(&vec![true; starts.len()])));
        }
        let mut unfinished = Vec::new();
        let solutions = self.with_last_record_late(task.observe, |observe| {
            let mut solutions =
                descend(objective, &mut method, self.models, task.max_iter, observe);
            drop(method);
            let models = if self.problem.classes().is_some() { 1.0 } else { self.models as f64 };
            for first in solutions.iter_mut().filter_map(|one| one.history.first_mut()) {
                first.passes += passes / models;
                first.seconds += seconds / models;
            }
            let astray = self.confirm(rows, &mut solutions, &(0..self.models).collect_vec());
            let has_failed =
                |model: usize| !matches!(solutions[model].stop, Stop::Converged | Stop::MaxIter);
            unfinished = (0..self.models)
                .filter(|model| astray.contains(model) || has_failed(*model))
                .collect();
            solutions
        });
        Outcome { solutions, unfinished, has_strayed: false }
    }

    /// As [`confirm`].
    fn confirm(&self, rows: &Local, solutions: &mut [Solution], models: &[usize]) -> Vec<usize> {
        confirm(rows, (&self.lanes, &self.penalty), solutions, models, self.team)
    }

    fn with_firth(
        &self,
        plain: Box<dyn Likelihood + 'a>,
        rows: &'a Local<'a>,
    ) -> Box<dyn Likelihood + 'a> {
        let summary = self.problem.summary;
        let mut eta = Buffer::zeros(rows.rows());
        for (row, eta) in eta.iter_mut().enumerate() {
            *eta = self.null.intercepts[0] + rows.data.offset.map_or(0.0, |all| all[row]);
        }
        let weights = rows.targets(&targets_of(&self.lanes)).weights(rows.rows());
        let ridge = self.penalty.ridge.column(summary.shape.columns);
        Box::new(Firth::new(
            plain,
            rows.operator(self.team),
            weights,
            summary.weight_scale,
            ridge,
            eta,
        ))
    }

    /// Takes a step under each of some stronger ridges.
    fn ease_in(&self, objective: &mut Objective<f32>) {
        let factors = self.problem.route().easing(&self.penalty.ridge.ranges());
        let live = vec![true; self.lanes.len()];
        for &factor in &factors {
            objective.set_penalty(self.penalty.ridge.map(|ridge| ridge * factor).into());
            Irls::new(objective, &vec![1e-3; live.len()]).advance(objective, &live);
        }
        if !factors.is_empty() {
            objective.set_penalty(self.penalty.convert());
        }
    }

    fn intercepts<T: Real>(&self) -> Vec<f64> {
        self.null.intercepts.iter().map(|&value| softmax::representable::<T>(value)).collect()
    }

    fn objective<T: Real>(&self, likelihood: Box<dyn Likelihood<T> + 'a>) -> Objective<'a, T> {
        Objective::new(likelihood, self.penalty.convert(), &self.intercepts::<T>(), self.team)
            .with_kernel(self.problem.kernel)
    }

    /// Moves each lane to its start, unless the null model is better.
    fn start<T: Real>(
        &self,
        objective: &mut Objective<T>,
        starts: &[&[f64]],
        evaluate_at_end: Option<&HessianAccuracy>,
    ) {
        let options = self.problem.options;
        let mut bars = match &self.null.losses {
            // The papers' methods begin wherever they are told to.
            _ if !options.solver.has_lanes() => vec![f64::INFINITY],
            Some(losses)
                if options.bias.is_none() && losses.iter().all(|loss| loss.is_finite()) =>
            {
                izip!(&mut objective.lanes, losses).for_each(|(lane, &loss)| lane.null_loss = loss);
                losses.clone()
            }
            _ => objective.measure_null_losses(),
        };
        izip!(&mut bars, &objective.lanes).for_each(|(bar, lane)| *bar += lane.penalty);
        objective.direction.set_lanes(starts);
        if let Some(classes) = self.problem.classes() {
            objective.centre_direction(classes);
            // Every step sums to 0 over the classes, so the start must have the centre's own sums.
            if let Some(centre) = &self.penalty.centre {
                bars.fill(f64::INFINITY);
                let width = centre.width();
                for (row, centre) in
                    izip!(objective.direction.chunks_mut(width), centre.chunks(width))
                {
                    let mean = T::from_f64(centre.iter().sum::<f64>() / classes as f64);
                    row[..classes].iter_mut().for_each(|coef| *coef += mean);
                }
            }
            objective.direction.row_mut(0)[classes..]
                .copy_from_slice(&objective.coef.row(0)[classes..]);
        }
        objective.warm_start(&bars, evaluate_at_end);
    }
}
