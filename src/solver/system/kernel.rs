//! Conjugate gradient for a kernel model's Newton system, with one product by K an iteration.
//!
//! In the values f = Ka that the model takes on the rows, the system is (H + ridge K⁻¹) s = -g.
//! It is preconditioned by K / ridge, after centring as in `cg`. Every vector is kept beside its
//! preimage under K, so K is never inverted, and may be singular.

use itertools::izip;

use super::truncated::{self, Krylov};
use super::{CgState, NewtonStep, NewtonSystem};
use crate::block::{Block, Real, strips};
use crate::solver::Objective;
use crate::solver::cost::MOST_EXACT_ITERATIONS;

/// Coefficients a, and their image Ka behind the intercept.
struct Pair {
    coef: Block<f64>,
    image: Block<f64>,
}

pub struct KernelCg {
    solution: Pair,
    direction: Pair,
    residual: Block<f64>,
    /// Each row's share of the curvature. Row 0 has the total.
    shares: Block<f64>,
    /// Each lane's objective, which is the unit of its progress.
    units: Vec<f64>,
    lanes: Vec<CgState>,
}

/// Each lane's sum of products.
fn dots(a: &[f64], b: &[f64], width: usize) -> Vec<f64> {
    let mut sums = vec![0.0; width];
    izip!(a.chunks(width), b.chunks(width)).for_each(|(a, b)| strips::add_product(&mut sums, a, b));
    sums
}

/// `total += factors * term`, with a factor for each lane.
fn add_multiple(total: &mut [f64], factors: &[f64], term: &[f64]) {
    izip!(total.chunks_mut(factors.len()), term.chunks(factors.len()))
        .for_each(|(total, term)| strips::add_product(total, factors, term));
}

fn ridges<R: Real>(objective: &Objective<R>) -> Vec<f64> {
    objective.penalty.ridge.ranges().iter().map(|range| range.least).collect()
}

impl KernelCg {
    pub fn new<R: Real>(objective: &Objective<R>) -> Self {
        let block = || Block::zeros(objective.coef.rows(), objective.coef.width());
        let pair = || Pair { coef: block(), image: block() };
        Self {
            solution: pair(),
            direction: pair(),
            residual: block(),
            shares: block(),
            units: Vec::new(),
            lanes: Vec::new(),
        }
    }

    /// Preconditions the residual, and makes the next direction from it.
    fn turn<R: Real>(&mut self, objective: &Objective<R>) {
        let (width, ridges) = (self.lanes.len(), ridges(objective));
        let (first, totals) = (self.residual.row(0), self.shares.row(0));
        let mut coef = Block::zeros(self.residual.rows(), width);
        for at in width..coef.len() {
            let lane = at % width;
            coef[at] = (self.residual[at] - self.shares[at] * first[lane]) / ridges[lane];
        }
        let kernel = objective.image.as_ref().expect("a kernel model").kernel;
        let mut image = kernel.times(objective.team, &coef);
        let shifts = dots(&self.shares, &image, width);
        for (intercept, first, &total, shift) in izip!(image.row_mut(0), first, totals, shifts) {
            *intercept = if total > 0.0 { first / total - shift } else { 0.0 };
        }
        let [norms] = objective.join([dots(&self.residual, &image, width)]);
        let betas = izip!(&mut self.lanes, norms, &self.units).map(|(lane, norm, unit)| {
            // Rounding in K can take a tiny norm below 0.
            let norm = (norm / unit).abs();
            let beta = if lane.gain > 0.0 { norm / lane.residual } else { 0.0 };
            (lane.residual, lane.gap_bound) = (norm, 0.5 * norm);
            beta
        });
        let betas = Vec::from_iter(betas);
        add_multiple(&mut coef, &betas, &self.direction.coef);
        add_multiple(&mut image, &betas, &self.direction.image);
        self.direction = Pair { coef, image };
    }
}

impl<R: Real> Krylov<R> for KernelCg {
    fn lanes(&self) -> &[CgState] {
        &self.lanes
    }

    fn restart(&mut self, objective: &mut Objective<R>, live: &[bool]) {
        *self = Self::new(objective);
        let (width, ridges) = (live.len(), ridges(objective));
        objective.likelihood.hessian_f64().moments(&mut self.shares, None);
        for at in 0..self.residual.len() {
            let (lane, is_slope) = (at % width, at >= width);
            let pull = if is_slope { ridges[lane] * objective.coef[at].as_f64() } else { 0.0 };
            self.residual[at] =
                if live[lane] { -objective.gradient[at].as_f64() - pull } else { 0.0 };
            if is_slope && self.shares[lane] > 0.0 {
                self.shares[at] /= self.shares[lane];
            }
        }
        self.units = objective.lanes.iter().map(|lane| lane.value().max(1e-300)).collect();
        self.lanes = vec![CgState::default(); width];
        self.turn(objective);
    }

    fn iterate(&mut self, objective: &mut Objective<R>, active: &[bool]) {
        let (width, Pair { coef, image }) = (active.len(), &self.direction);
        let mut product = Block::zeros(coef.rows(), width);
        objective.likelihood.hessian_f64().times(image, &mut product);
        add_multiple(&mut product, &ridges(objective), coef);
        let [forms] = objective.join([dots(image, &product, width)]);
        let lanes = izip!(&mut self.lanes, active, forms, &self.units);
        let alphas = Vec::from_iter(lanes.map(|(lane, &active, form, unit)| {
            let alpha = if active && form > 0.0 { lane.residual * unit / form } else { 0.0 };
            lane.gain = 0.5 * alpha * lane.residual;
            lane.decrease += lane.gain;
            alpha
        }));
        add_multiple(&mut self.solution.coef, &alphas, coef);
        add_multiple(&mut self.solution.image, &alphas, image);
        let backwards = Vec::from_iter(alphas.iter().map(|alpha| -alpha));
        add_multiple(&mut self.residual, &backwards, &product);
        self.turn(objective);
    }

    fn finish(&self, objective: &mut Objective<R>) {
        let copy =
            |to: &mut [R], from: &[f64]| izip!(to, from).for_each(|(to, &x)| *to = R::from_f64(x));
        copy(&mut objective.direction, &self.solution.coef);
        copy(&mut objective.direction, self.solution.image.row(0));
        copy(
            &mut objective.image.as_mut().expect("a kernel model").direction,
            &self.solution.image,
        );
    }
}

impl<R: Real> NewtonSystem<R> for KernelCg {
    fn solve(
        &mut self,
        objective: &mut Objective<R>,
        live: &[bool],
        goals: &[f64],
    ) -> Option<Vec<NewtonStep>> {
        truncated::solve(self, objective, live, goals, MOST_EXACT_ITERATIONS)
    }

    /// Nothing outlasts a step.
    fn retain(&mut self, _: &[usize]) {}
}
