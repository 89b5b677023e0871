//! Newton's method with the whole Hessian, and the stopping rules from McCaffrey's "Coding
//! Logistic Regression with Newton-Raphson".

use itertools::izip;

use super::steps::{Ray, move_to};
use super::{Rule, Sample};
use crate::family::Family;
use crate::solver::system::{Cholesky, NewtonSystem};
use crate::solver::{Advance, Objective, Stop};

/// McCaffrey's stopping rules. By default none applies, and the fit runs to the optimum.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Newton {
    /// Converge when a step would change every coefficient by less than this. His is 0.01.
    pub epsilon: Option<f64>,
    /// Give up when a step would change any by more than this. His is 1000.
    pub jump: Option<f64>,
    /// Judge steps by the mean squared error: halve one that raises it, give up after this many
    /// in a row, and end at the coefficients where it was least. His is 4.
    pub patience: Option<usize>,
    /// Give up when the Hessian is singular, rather than use a generalised inverse.
    pub stop_if_singular: bool,
}

pub struct NewtonRaphson<'a> {
    rules: Newton,
    watch: Option<Watch<'a>>,
    /// The Hessian's rank if it is regular.
    unknowns: usize,
    steps_left: usize,
}

/// Follows the mean squared error.
struct Watch<'a> {
    sample: Sample<'a>,
    latest: f64,
    best: (f64, Vec<f64>),
    times_worse: usize,
}

fn squared_error(sample: &Sample, coef: &[f64]) -> f64 {
    let residual = |eta, y| Family::Binomial.terms(eta, y)[1];
    sample.rows().map(|(row, x, y, w)| w * residual(sample.eta(row, &x, coef), y).powi(2)).sum()
}

impl Watch<'_> {
    fn step(&mut self, objective: &mut Objective, step: &[f64]) {
        let along = |share: f64| {
            Vec::from_iter(izip!(&*objective.coef, step).map(|(coef, step)| coef + share * step))
        };
        let is_worse = squared_error(&self.sample, &along(1.0)) > self.latest;
        let coef = along(if is_worse { 0.5 } else { 1.0 });
        self.times_worse = if is_worse { self.times_worse + 1 } else { 0 };
        self.latest = squared_error(&self.sample, &coef);
        move_to(objective, &coef);
        if self.latest <= self.best.0 {
            self.best = (self.latest, coef);
        }
    }
}

impl<'a> NewtonRaphson<'a> {
    pub fn new(
        objective: &Objective,
        rules: Newton,
        sample: impl FnOnce() -> Sample<'a>,
        intercept: bool,
        max_iter: usize,
    ) -> Self {
        let watch = rules.patience.map(|_| {
            let sample = sample();
            let latest = squared_error(&sample, &objective.coef);
            Watch { sample, latest, best: (latest, objective.coef.to_vec()), times_worse: 0 }
        });
        let unknowns = objective.coef.rows() - usize::from(!intercept);
        Self { rules, watch, unknowns, steps_left: max_iter }
    }

    fn attempt(&mut self, objective: &mut Objective) -> Advance {
        let system: &mut dyn NewtonSystem<f64> = &mut Cholesky::exact(objective);
        if system.solve(objective, &[true], &[0.0]).is_none() {
            return Advance::stopped(Stop::Overflow);
        }
        let (step, Newton { epsilon, jump, patience, stop_if_singular }) =
            (objective.direction.to_vec(), self.rules);
        let longest = step.iter().fold(0.0, |longest, change| change.abs().max(longest));
        if (stop_if_singular && system.rank(0) < Some(self.unknowns))
            || jump.is_some_and(|jump| longest > jump)
        {
            return Advance::stopped(Stop::GaveUp);
        }
        if epsilon.is_some_and(|epsilon| longest < epsilon) {
            return Advance::stopped(Stop::Converged);
        }
        let Some(watch) = &mut self.watch else { return Ray::step(objective, &step).descend(1.0) };
        watch.step(objective, &step);
        let stop = (Some(watch.times_worse) == patience).then_some(Stop::GaveUp);
        Advance { moved: true, passes: 2.0, stop, ..Advance::default() }
    }
}

impl Rule for NewtonRaphson<'_> {
    fn step(&mut self, objective: &mut Objective) -> Advance {
        let mut advance = self.attempt(objective);
        self.steps_left -= 1;
        if let Some(watch) = &self.watch
            && (advance.stop.is_some() || self.steps_left == 0)
            && watch.best.0 < watch.latest
        {
            move_to(objective, &watch.best.1);
            advance.moved = true;
        }
        advance
    }
}
