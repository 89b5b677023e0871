//! A stopping test for methods that have none.
//!
//! A slow method can crawl while still far from the optimum, so a small step proves nothing. It
//! only prompts a measurement of the gap, by solving the Newton system.

use crate::likelihood::Fidelity;
use crate::solver::irls::measure_gap;
use crate::solver::{Advance, Method, Objective, Stop};

const DEFAULT_TOLERANCE: f64 = 1e-9;

/// How one model moves on from a point at which it has been expanded.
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
    pub fn new(rule: Box<dyn Rule + 'a>, tolerance: Option<f64>) -> Self {
        let tolerance = tolerance.unwrap_or(DEFAULT_TOLERANCE);
        Self { rule, tolerance, last_value: f64::INFINITY, bar: f64::INFINITY, rank: None }
    }

    fn has_converged(&mut self, objective: &mut Objective) -> bool {
        let Some((gap, rank)) = measure_gap(objective, self.tolerance) else { return false };
        let (value, shortfall) = (objective.lanes[0].value(), gap.decrease.min(1.0));
        self.bar = value * (1.0 - 0.5 * (shortfall - self.tolerance).max(0.0));
        self.rank = self.rank.max(rank);
        gap.decrease + gap.leftover <= self.tolerance
    }
}

impl Method for Certified<'_> {
    fn advance(&mut self, objective: &mut Objective, _: &[bool]) -> Vec<Advance> {
        objective.expand(&Fidelity::EXACT);
        let value = objective.lanes[0].value();
        let change = (std::mem::replace(&mut self.last_value, value) - value).abs();
        let is_due = change <= self.tolerance * value && value <= self.bar;
        if is_due && self.has_converged(objective) {
            return vec![Advance::stopped(Stop::Converged)];
        }
        let mut advance = self.rule.step(objective);
        if advance.stop == Some(Stop::Stalled) {
            objective.expand(&Fidelity::EXACT);
            if self.has_converged(objective) {
                advance.stop = Some(Stop::Converged);
            }
        }
        vec![advance]
    }

    fn rank(&self, _: usize) -> Option<usize> {
        self.rank
    }
}
