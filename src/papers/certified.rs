//! A stopping test for methods that have none.
//!
//! A slow method can crawl while still far from the optimum, so a small step proves nothing. It
//! only prompts a measurement of the gap, by solving the Newton system.

use crate::likelihood::HessianAccuracy;
use crate::solver::cost::{Costs, UNPENALISED_CG_COST};
use crate::solver::system::{Cg, Cholesky, NewtonSystem};
use crate::solver::{Advance, Method, Objective, Stop};

/// How one model moves on from a point at which it has been evaluated.
pub trait Rule {
    fn step(&mut self, objective: &mut Objective) -> Advance;
}

pub struct Certified<'a> {
    rule: Box<dyn Rule + 'a>,
    tolerance: f64,
    last_value: f64,
    /// The last measurement showed that a higher objective is too far from the least.
    bar: f64,
    rank: Option<usize>,
}

impl<'a> Certified<'a> {
    pub fn new(rule: Box<dyn Rule + 'a>, tolerance: f64) -> Self {
        Self { rule, tolerance, last_value: f64::INFINITY, bar: f64::INFINITY, rank: None }
    }

    fn has_converged(&mut self, objective: &mut Objective) -> bool {
        let mut system: Box<dyn NewtonSystem<f64>> = match Costs::of(objective).factoring() {
            ..=UNPENALISED_CG_COST => Box::new(Cholesky::exact(objective)),
            _ => Box::new(Cg::<f64>::new(objective).patient()),
        };
        let steps = system.solve(objective, &[true], &[self.tolerance]);
        let Some(&[gap]) = steps.as_deref() else { return false };
        let (value, shortfall) = (objective.lanes[0].value(), gap.decrease.min(1.0));
        self.bar = value * (1.0 - 0.5 * (shortfall - self.tolerance).max(0.0));
        self.rank = self.rank.max(system.rank(0));
        gap.decrease + gap.gap_bound <= self.tolerance
    }
}

impl Method for Certified<'_> {
    fn advance(&mut self, objective: &mut Objective, _: &[bool]) -> Vec<Advance> {
        objective.evaluate(&HessianAccuracy::EXACT);
        let value = objective.lanes[0].value();
        let change = (std::mem::replace(&mut self.last_value, value) - value).abs();
        let is_due = change <= self.tolerance * value && value <= self.bar;
        if is_due && self.has_converged(objective) {
            return vec![Advance::stopped(Stop::Converged)];
        }
        let mut advance = self.rule.step(objective);
        if advance.stop == Some(Stop::Stalled) {
            objective.evaluate(&HessianAccuracy::EXACT);
            if self.has_converged(objective) {
                advance.stop = Some(Stop::Converged);
            }
        }
        vec![advance]
    }

    fn tolerance(&self, _: usize) -> f64 {
        self.tolerance
    }

    fn rank(&self, _: usize) -> Option<usize> {
        self.rank
    }
}
