//! Minka's (35): a Newton step in each row's dual variable in turn. One sweep is a step.
//!
//! The coefficients are Σ weight · (y - p) · x / ridge, where p is the row's variable. That puts a
//! ridge on the intercept too, so its centre moves after each sweep, as in the method of
//! multipliers. The objective need not fall at every step.

use super::steps::{move_to, ridges};
use super::{Rule, Sample};
use crate::family::Family;
use crate::solver::{Advance, Objective};

/// A variable may not start at 0 or 1, where its update is not defined.
const MARGIN: f64 = 1e-8;

pub struct DualCoordinate<'a> {
    sample: Sample<'a>,
    /// The reciprocal of each column's ridge.
    variances: Vec<f64>,
    /// Each row's chance of the outcome that it did not have, which keeps its digits near 0.
    misses: Vec<f64>,
    coef: Vec<f64>,
    /// Where the intercept's ridge pulls it.
    centre: f64,
}

/// The sign of a row's likelier outcome, and the share of the other one.
fn sides(y: f64) -> (f64, f64) {
    if y >= 0.5 { (1.0, 1.0 - y) } else { (-1.0, y) }
}

impl<'a> DualCoordinate<'a> {
    /// Every ridge but the intercept's must be more than 0.
    pub fn new(objective: &Objective, sample: Sample<'a>) -> Self {
        let mut variances = Vec::from_iter(ridges(objective).into_iter().map(f64::recip));
        // The intercept's centre would hardly move under a ridge that outweighs the rows.
        let least = variances[1..].iter().copied().reduce(f64::min).unwrap_or(0.0);
        variances[0] = least.max(50.0 / sample.weights.iter().sum::<f64>());
        let (start, centre) = (&objective.coef, objective.coef[0]);
        let is_warm = start.iter().any(|&coef| coef != 0.0);
        let mut coef = vec![0.0; variances.len()];
        coef[0] = centre;
        let mut misses = Vec::new();
        for (row, x, y, weight) in sample.rows() {
            let (sign, other) = sides(y);
            let chance = || Family::Binomial.terms(-sign * sample.eta(row, &x, start), 0.0)[1];
            let miss = if is_warm { chance() } else { other }.clamp(MARGIN, 1.0 - MARGIN);
            let pull = weight * sign * (miss - other);
            x.iter().for_each(|(column, x)| coef[column] += pull * x * variances[column]);
            misses.push(miss);
        }
        Self { sample, variances, misses, coef, centre }
    }
}

impl Rule for DualCoordinate<'_> {
    fn step(&mut self, objective: &mut Objective) -> Advance {
        let Self { sample, variances, misses, coef, centre } = self;
        for ((row, x, y, weight), miss) in sample.rows().zip(misses) {
            objective.team.checkpoint();
            let (sign, _) = sides(y);
            let slope = sign * sample.eta(row, &x, coef) + Family::Binomial.link(*miss);
            let square: f64 = x.iter().map(|(column, x)| x * x * variances[column]).sum();
            let next = match *miss - slope / (weight * square + 1.0 / (*miss * (1.0 - *miss))) {
                ..=0.0 => *miss / 2.0,
                1.0.. => (*miss + 1.0) / 2.0,
                next => next,
            };
            let next = next.clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON);
            let pull = weight * sign * (next - std::mem::replace(miss, next));
            x.iter().for_each(|(column, x)| coef[column] += pull * x * variances[column]);
        }
        move_to(objective, coef);
        let excess = coef[0] - *centre;
        *centre += excess;
        coef[0] += excess;
        Advance { moved: true, passes: 1.0, ..Advance::default() }
    }
}
