//! Solves a narrow problem's Newton systems by factoring, with as few rows and factors as will do.

use std::rc::Rc;

use faer::Col;

use super::Objective;
use super::inverse::Inverse;
use super::line_search::Searched;
use crate::design::Shape;

/// The Hessian of this many columns takes 128 MB, and about a second to factor.
const MOST_COLUMNS: usize = 4_096;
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
}

impl Default for Direct {
    fn default() -> Self {
        Self { inverse: None, rows_per_column: FIRST_ROWS_PER_COLUMN, last_decrease: f64::INFINITY }
    }
}

impl Direct {
    /// The time to form and factor one lane's Hessian, in products with X.
    pub fn cost(shape: &Shape) -> f64 {
        if shape.columns > MOST_COLUMNS {
            return f64::INFINITY;
        }
        let columns = shape.columns as f64;
        shape.gram_cost
            + columns.powi(2) * (columns / 40.0 + 8.0) / (shape.entries + shape.rows) as f64
    }

    /// Writes the lane's Newton step as its direction, and gives the relative decrease that it
    /// promises. `None` if the arithmetic overflowed.
    pub fn solve(&mut self, objective: &mut Objective, lane: usize) -> Option<f64> {
        let Objective { gradient, coef, penalty, .. } = &*objective;
        let descent = Col::from_fn(coef.rows(), |j| {
            -gradient.row(j)[lane] - penalty.get(j, lane) * coef.row(j)[lane]
        });
        let value = objective.lanes[lane].value().max(f64::MIN_POSITIVE);
        let newton = |inverse: &Inverse| {
            let step = inverse.times(descent.as_ref());
            (0.5 * (descent.transpose() * &step) / value, step)
        };
        let (decrease, step) = match self.inverse.as_deref().map(newton) {
            Some(stale) if stale.0 < STALE_CONTRACTION * self.last_decrease => stale,
            _ => newton(self.factor(objective, lane)?),
        };
        objective.direction.set_lane(lane, step.iter().copied());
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

    fn factor(&mut self, objective: &mut Objective, lane: usize) -> Option<&Inverse> {
        if self.last_decrease < NEAR_OPTIMUM {
            self.rows_per_column *= 4.0;
        }
        let Shape { rows, columns, entries, .. } = objective.likelihood.shape();
        let sample = (self.rows_per_column * (columns + 20) as f64) as usize;
        let worthwhile = sample < rows * 2 / 3 && entries >= CHEAP_ENTRIES;
        let sampled = if worthwhile { Inverse::sampled(objective, lane, sample) } else { None };
        if sampled.is_none() {
            self.rows_per_column = f64::INFINITY;
        }
        Some(self.inverse.insert(sampled.or_else(|| Inverse::new(objective, lane))?.into()))
    }
}
