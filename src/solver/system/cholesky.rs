//! Solves a narrow problem's Newton systems by factoring, with as few rows and factors as will do.

use std::rc::Rc;

use faer::Col;
use itertools::izip;

use super::{NewtonStep, NewtonSystem};
use crate::block::{Real, pick};
use crate::design::Shape;
use crate::linalg::Factorisation;
use crate::solver::Objective;
use crate::solver::line_search::StepLength;

/// The first Hessian is estimated from this many rows for each column.
const FIRST_ROWS_PER_COLUMN: f64 = 12.0;
/// Below this relative decrease, the error in the Hessian is what limits a step.
const NEAR_OPTIMUM: f64 = 1e-3;
/// An old factor serves while each step promises less than this share of the last one's decrease.
const STALE_CONTRACTION: f64 = 0.02;
/// With fewer entries, a Hessian costs too little to be worth saving on.
const CHEAP_ENTRIES: usize = 20_000;

pub struct Cholesky {
    lanes: Vec<LaneFactor>,
    is_cheap: bool,
}

/// One model's factor, and what decides when and how to form the next.
#[derive(Clone)]
struct LaneFactor {
    /// The last factor, while the curvature has hardly changed since.
    inverse: Option<Rc<Factorisation>>,
    rows_per_column: f64,
    last_decrease: f64,
    rank: Option<usize>,
}

impl Cholesky {
    /// One whose early Hessians come from a sample of the rows.
    pub fn new<T: Real>(objective: &Objective<T>) -> Self {
        Self::with_sample(objective, FIRST_ROWS_PER_COLUMN)
    }

    /// One that never samples rows.
    pub fn exact<T: Real>(objective: &Objective<T>) -> Self {
        Self::with_sample(objective, f64::INFINITY)
    }

    fn with_sample<T: Real>(objective: &Objective<T>, rows_per_column: f64) -> Self {
        let lane =
            LaneFactor { inverse: None, rows_per_column, last_decrease: f64::INFINITY, rank: None };
        let is_cheap = objective.likelihood.shape().entries < CHEAP_ENTRIES;
        Self { lanes: vec![lane; objective.lanes.len()], is_cheap }
    }
}

impl<T: Real> NewtonSystem<T> for Cholesky {
    fn solve(
        &mut self,
        objective: &mut Objective<T>,
        live: &[bool],
        _: &[f64],
    ) -> Option<Vec<NewtonStep>> {
        objective.direction.fill(T::ZERO);
        if objective.classes.is_some() {
            let decrease = self.lanes[0].solve(objective, 0)?;
            return Some(vec![NewtonStep { decrease, ..NewtonStep::default() }; live.len()]);
        }
        let solve = |(lane, (factor, &live)): (_, (&mut LaneFactor, _))| {
            let decrease = if live { factor.solve(objective, lane)? } else { 0.0 };
            Some(NewtonStep { decrease, ..NewtonStep::default() })
        };
        izip!(&mut self.lanes, live).enumerate().map(solve).collect()
    }

    fn observe(&mut self, lengths: &[StepLength]) {
        for (lane, length) in izip!(&mut self.lanes, lengths) {
            if self.is_cheap || (length.curvature_ratio - 1.0).abs() > 0.1 {
                lane.inverse = None;
            }
            if length.step < 0.7 {
                lane.rows_per_column *= 3.0;
            }
        }
    }

    fn rank(&self, lane: usize) -> Option<usize> {
        self.lanes[lane].rank
    }

    fn retain(&mut self, lanes: &[usize]) {
        self.lanes = pick(&self.lanes, lanes);
    }
}

impl LaneFactor {
    /// Writes the Newton step of a lane's model as its direction, and gives the relative decrease
    /// that it promises. `None` if the arithmetic overflowed.
    fn solve<T: Real>(&mut self, objective: &mut Objective<T>, lane: usize) -> Option<f64> {
        let (Objective { gradient, penalty, .. }, coef) = (&*objective, objective.shrunk());
        let (classes, width) = (objective.classes.unwrap_or(1), coef.width());
        let place = |unknown: usize| unknown / classes * width + lane + unknown % classes;
        let ridge = Col::from_fn(coef.rows() * classes, |j| penalty.ridge.get(j / classes, lane));
        let descent = Col::from_fn(ridge.nrows(), |j| {
            -gradient[place(j)].as_f64() - ridge[j] * coef[place(j)].as_f64()
        });
        let value = objective.lanes[lane].value().max(f64::MIN_POSITIVE);
        let newton = |inverse: &Factorisation| {
            let step = inverse.times(descent.as_ref());
            (0.5 * (descent.transpose() * &step) / value, step)
        };
        let (decrease, step) = match self.inverse.as_deref().map(newton) {
            Some(stale) if stale.0 < STALE_CONTRACTION * self.last_decrease => stale,
            _ => newton(self.factor(objective, lane, &ridge, &descent)?),
        };
        step.iter()
            .enumerate()
            .for_each(|(j, &entry)| objective.direction[place(j)] = T::from_f64(entry));
        self.last_decrease = decrease;
        decrease.is_finite().then_some(decrease)
    }

    fn factor<T: Real>(
        &mut self,
        objective: &mut Objective<T>,
        lane: usize,
        ridge: &Col<f64>,
        descent: &Col<f64>,
    ) -> Option<&Factorisation> {
        if self.last_decrease < NEAR_OPTIMUM {
            self.rows_per_column *= 4.0;
        }
        let Shape { rows, columns, entries, .. } = objective.likelihood.shape();
        let sample = (self.rows_per_column * (columns + 20) as f64) as usize;
        let worthwhile = sample < rows * 2 / 3 && entries >= CHEAP_ENTRIES;
        let likelihood = &mut objective.likelihood;
        let sampled = worthwhile
            .then(|| Factorisation::regular(ridge, likelihood.sampled_hessian(lane, sample)?))
            .flatten()
            .filter(|inverse| {
                !(0..descent.nrows()).any(|j| inverse.is_empty(j) && descent[j] != 0.0)
            });
        if sampled.is_none() {
            self.rows_per_column = f64::INFINITY;
        }
        let inverse = sampled
            .or_else(|| Factorisation::new(ridge, |basis| likelihood.hessian(lane, basis)))?;
        // Weights only vanish as a fit goes on, so the greatest rank is that of X.
        self.rank = self.rank.max(Some(inverse.rank()));
        Some(self.inverse.insert(inverse.into()))
    }
}
