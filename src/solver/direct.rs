//! Solves a narrow problem's Newton systems by factoring, with as few rows and factors as will do.

use std::rc::Rc;

use faer::Col;

use super::Objective;
use super::inverse::Inverse;
use super::line_search::Searched;
use crate::block::Real;
use crate::design::Shape;

/// The Hessian of this many unknowns takes 128 MB, and about a second to factor.
pub const MOST_UNKNOWNS: usize = 4_096;
/// The first Hessian is estimated from this many rows for each column.
const FIRST_ROWS_PER_COLUMN: f64 = 12.0;
/// Below this relative decrease, the error in the Hessian is what limits a step.
const NEAR_OPTIMUM: f64 = 1e-3;
/// An old factor serves while each step promises less than this share of the last one's decrease.
const STALE_CONTRACTION: f64 = 0.02;
/// With fewer entries, a Hessian costs too little to be worth saving on.
const CHEAP_ENTRIES: usize = 20_000;

/// One lane's direct solver.
#[derive(Clone)]
pub(super) struct Direct {
    /// The last factor, while the curvature has hardly changed since.
    inverse: Option<Rc<Inverse>>,
    rows_per_column: f64,
    last_decrease: f64,
    rank: Option<usize>,
}

impl Default for Direct {
    fn default() -> Self {
        Self {
            inverse: None,
            rows_per_column: FIRST_ROWS_PER_COLUMN,
            last_decrease: f64::INFINITY,
            rank: None,
        }
    }
}

impl Direct {
    /// The time to form and factor one model's Hessian, in products of X with that model.
    pub fn cost(shape: &Shape, classes: Option<usize>) -> f64 {
        let classes = classes.unwrap_or(1);
        if shape.columns * classes > MOST_UNKNOWNS {
            return f64::INFINITY;
        }
        let (size, pairs) =
            ((shape.columns * classes) as f64, (classes * (classes - 1) / 2).max(1));
        let factoring = size * size * (size / 40.0 + 8.0) / (shape.entries + shape.rows) as f64;
        (pairs as f64 * shape.gram_cost + factoring) / classes as f64
    }

    /// One that never samples rows.
    pub fn exact() -> Self {
        Self { rows_per_column: f64::INFINITY, ..Self::default() }
    }

    pub fn rank(&self) -> Option<usize> {
        self.rank
    }

    /// Writes the Newton step of a lane's model as its direction, and gives the relative decrease
    /// that it promises. `None` if the arithmetic overflowed.
    pub fn solve<T: Real>(&mut self, objective: &mut Objective<T>, lane: usize) -> Option<f64> {
        let Objective { gradient, coef, penalty, .. } = &*objective;
        let (classes, width) = (objective.classes.unwrap_or(1), coef.width());
        let place = |unknown: usize| unknown / classes * width + lane + unknown % classes;
        let ridge = Col::from_fn(coef.rows() * classes, |j| penalty.get(j / classes, lane));
        let descent = Col::from_fn(ridge.nrows(), |j| {
            -gradient[place(j)].wide() - ridge[j] * coef[place(j)].wide()
        });
        let value = objective.lanes[lane].value().max(f64::MIN_POSITIVE);
        let newton = |inverse: &Inverse| {
            let step = inverse.times(descent.as_ref());
            (0.5 * (descent.transpose() * &step) / value, step)
        };
        let (decrease, step) = match self.inverse.as_deref().map(newton) {
            Some(stale) if stale.0 < STALE_CONTRACTION * self.last_decrease => stale,
            _ => newton(self.factor(objective, lane, &ridge, &descent)?),
        };
        step.iter()
            .enumerate()
            .for_each(|(j, &entry)| objective.direction[place(j)] = T::of(entry));
        self.last_decrease = decrease;
        decrease.is_finite().then_some(decrease)
    }

    /// Judges the factor by how its step went.
    pub fn learn(&mut self, searched: &Searched, shape: &Shape) {
        if shape.entries < CHEAP_ENTRIES || (searched.fading - 1.0).abs() > 0.1 {
            self.inverse = None;
        }
        if searched.step < 0.7 {
            self.rows_per_column *= 3.0;
        }
    }

    fn factor<T: Real>(
        &mut self,
        objective: &mut Objective<T>,
        lane: usize,
        ridge: &Col<f64>,
        descent: &Col<f64>,
    ) -> Option<&Inverse> {
        if self.last_decrease < NEAR_OPTIMUM {
            self.rows_per_column *= 4.0;
        }
        let Shape { rows, columns, entries, .. } = objective.likelihood.shape();
        let sample = (self.rows_per_column * (columns + 20) as f64) as usize;
        let worthwhile = sample < rows * 2 / 3 && entries >= CHEAP_ENTRIES;
        let likelihood = &mut objective.likelihood;
        let sampled = worthwhile
            .then(|| Inverse::regular(ridge, likelihood.sampled_hessian(lane, sample)?))
            .flatten()
            .filter(|inverse| {
                !(0..descent.nrows()).any(|j| inverse.is_empty(j) && descent[j] != 0.0)
            });
        if sampled.is_none() {
            self.rows_per_column = f64::INFINITY;
        }
        let inverse =
            sampled.or_else(|| Inverse::new(ridge, |basis| likelihood.hessian(lane, basis)))?;
        // Weights only vanish as a fit goes on, so the greatest rank is that of X.
        self.rank = self.rank.max(Some(inverse.rank()));
        Some(self.inverse.insert(inverse.into()))
    }
}
