//! Preconditioned conjugate gradient for the Newton system (H + P) s = -g, in every lane at once.
//!
//! The preconditioner centres each column at its weighted mean, which parts it from the
//! intercept, and then divides by the ridge plus a share of the centred diagonal of H.

use std::ops::Range;

use itertools::izip;

use super::simd::{
    DIAGONAL_SHARE, descend, measure, precondition, redirect, reduce, widen, worst_condition,
};
use super::truncated::{self, Krylov};
use super::{CgState, NewtonStep, NewtonSystem};
use crate::block::{Block, Buffer, Real, pick, strips};
use crate::family::softmax;
use crate::likelihood::{Curvature, HessianAccuracy, Likelihood};
use crate::penalty::Ridge;
use crate::solver::Objective;
use crate::solver::cost::{Costs, MOST_EXACT_ITERATIONS};

/// A step with a smaller relative decrease leaves the preconditioner good enough to keep.
const SMALL_STEP: f64 = 0.1;
const MOST_SAMPLED_ITERATIONS: usize = 250;

/// A precision in which a likelihood offers its Hessian.
pub trait Precision: Real {
    fn curvature<R>(likelihood: &mut dyn Likelihood<R>) -> &mut dyn Curvature<Self>;
}

impl Precision for f32 {
    fn curvature<R>(likelihood: &mut dyn Likelihood<R>) -> &mut dyn Curvature<Self> {
        likelihood.hessian_f32()
    }
}

impl Precision for f64 {
    fn curvature<R>(likelihood: &mut dyn Likelihood<R>) -> &mut dyn Curvature<Self> {
        likelihood.hessian_f64()
    }
}

/// Keeps a multinomial's vectors summing to 0 over the classes, and does nothing to other models.
///
/// Moving every class alike changes only the penalty, which is least at 0. Left in, those
/// directions would slow CG down, and rounding would build up along them.
struct Balance<T>(Option<(usize, Buffer<T>)>);

impl<T: Real> Balance<T> {
    fn new<R: Real>(objective: &Objective<R>) -> Self {
        let width = objective.lanes.len();
        let is_class = |classes| Vec::from_iter((0..width).map(|lane| f64::from(lane < classes)));
        Self(objective.classes.map(|classes| (width, strips::spread(&is_class(classes)))))
    }

    fn apply(&self, strip: &mut [T]) {
        if let Some((width, is_class)) = &self.0 {
            softmax::centre(*width, is_class, strip);
            strips::multiply(strip, is_class);
        }
    }
}

/// The preconditioner, and all else that a residual is measured with.
struct Preconditioner<T> {
    means: Block<T>,
    inverse_diagonal: Block<T>,
    inverse_ridge: Ridge<T>,
    balance: Balance<T>,
}

impl<T: Real> Preconditioner<T> {
    /// Balances a strip of the residual, whose intercepts are `first`, and adds it to the sums.
    fn measure(&self, range: &Range<usize>, residual: &mut [T], first: &[T], sums: [&mut [T]; 2]) {
        self.balance.apply(residual);
        let (means, inverse) = (&self.means[range.clone()], &self.inverse_diagonal[range.clone()]);
        let [norm, bound] = sums;
        measure(norm, bound, [residual, first, means, inverse, self.inverse_ridge.strip(range)]);
    }
}

pub struct Cg<T> {
    /// Lags one iteration, so that its update can share a sweep with the direction's.
    solution: Block<T>,
    residual: Block<T>,
    direction: Block<T>,
    product: Block<T>,
    preconditioner: Preconditioner<T>,
    /// The preconditioner's entries for the intercepts. Empty until there is a preconditioner.
    pivots: Vec<f64>,
    ridge: Ridge<T>,
    pub lanes: Vec<CgState>,
    /// Whether to go on where factoring would have been quicker.
    is_patient: bool,
    /// Whether the bound on the gap rests on the preconditioner, which must then be fresh.
    bound_is_fragile: bool,
}

impl<T: Precision> Cg<T> {
    pub fn new<R: Real>(objective: &Objective<R>) -> Self {
        let block = || Block::zeros(objective.coef.rows(), objective.coef.width());
        Self {
            solution: block(),
            residual: block(),
            direction: block(),
            product: block(),
            preconditioner: Preconditioner {
                means: block(),
                inverse_diagonal: block(),
                inverse_ridge: objective.penalty.ridge.map(f64::recip),
                balance: Balance::new(objective),
            },
            pivots: Vec::new(),
            ridge: objective.penalty.ridge.map(|ridge| ridge),
            lanes: Vec::new(),
            is_patient: false,
            bound_is_fragile: false,
        }
    }

    /// For a caller that will not fall back on factoring.
    pub fn patient(self) -> Self {
        Self { is_patient: true, ..self }
    }

    pub fn narrow(&mut self, lanes: &[usize]) {
        let Self { solution, residual, direction, product, preconditioner, .. } = self;
        for block in [
            solution,
            residual,
            direction,
            product,
            &mut preconditioner.means,
            &mut preconditioner.inverse_diagonal,
        ] {
            block.narrow(lanes.len());
        }
        self.pivots.clear();
        self.ridge.retain(lanes);
        self.preconditioner.inverse_ridge.retain(lanes);
    }

    /// Builds the preconditioner from the Hessian at the last evaluation.
    pub fn precondition<R: Real>(&mut self, objective: &mut Objective<R>) {
        let binary = objective.likelihood.shape().binary;
        let squares = (!binary).then_some(&mut self.preconditioner.inverse_diagonal);
        T::curvature(&mut *objective.likelihood).moments(&mut self.preconditioner.means, squares);
        let invert = |total: &T| if total.as_f64() > 0.0 { total.as_f64().recip() } else { 0.0 };
        let inverse_totals = Vec::from_iter(self.preconditioner.means.row(0).iter().map(invert));
        self.pivots = inverse_totals.iter().map(|inverse| inverse / DIAGONAL_SHARE).collect();
        self.preconditioner.means.row_mut(0).fill(T::ZERO);
        self.preconditioner.inverse_diagonal.row_mut(0).fill(T::ZERO);
        let inverse_totals = strips::spread(&inverse_totals);
        let outputs = [&mut self.preconditioner.means, &mut self.preconditioner.inverse_diagonal];
        let [fragile] =
            strips::sweep(objective.team, outputs, |range, [sums, squares], [fragile]| {
                if binary {
                    squares.copy_from_slice(sums);
                }
                precondition(sums, squares, [&inverse_totals, self.ridge.strip(&range)]);
                if !binary {
                    for (count, &inverse, &ridge) in
                        izip!(fragile, &*squares, self.ridge.strip(&range))
                    {
                        let is_capped = inverse > T::ZERO
                            && worst_condition::<T>(ridge > T::ZERO) * inverse * ridge < T::ONE;
                        *count += if is_capped { T::ONE } else { T::ZERO };
                    }
                }
            });
        self.bound_is_fragile = fragile.iter().any(|&count| count > 0.0);
    }

    /// Makes this plain conjugate gradient.
    pub fn drop_preconditioner(&mut self) {
        self.preconditioner.means.fill(T::ZERO);
        self.preconditioner.inverse_diagonal.fill(T::ONE);
        self.pivots = vec![0.0; self.preconditioner.means.width()];
    }

    /// Starts on the system at the last evaluation.
    pub fn begin<R: Real>(&mut self, objective: &Objective<R>, live: &[bool]) {
        let lanes = izip!(&objective.lanes, live).map(|(lane, &live)| CgState {
            scale: if live && lane.value() > 0.0 { lane.value().sqrt().recip() } else { 0.0 },
            ..CgState::default()
        });
        self.lanes = lanes.collect();
        let (Objective { gradient, penalty, team, .. }, coef) = (objective, objective.shrunk());
        let first = izip!(gradient.row(0), &self.lanes).map(|(g, lane)| -g.as_f64() * lane.scale);
        let first = strips::spread(&Vec::from_iter(first));
        let scales = self.spread(|lane| lane.scale);
        let outputs = [&mut self.solution, &mut self.residual];
        let sums = strips::sweep(team, outputs, |range, [solution, residual], [norm, bound]| {
            let at = || range.clone();
            solution.fill(T::ZERO);
            descend(residual, [&gradient[at()], &coef[at()], penalty.ridge.strip(&range), &scales]);
            self.preconditioner.measure(&range, residual, &first, [norm, bound]);
        });
        self.record(objective, sums);
    }

    /// Makes the next direction d, and gives each lane's dᵀPd.
    fn turn<R: Real>(&mut self, objective: &Objective<R>) -> Vec<f64> {
        let (alphas, betas) = (self.spread(|lane| lane.alpha), self.spread(|lane| lane.beta));
        let first =
            strips::spread(&Vec::from_iter(self.residual.row(0).iter().map(|r| r.as_f64())));
        let outputs = [&mut self.solution, &mut self.direction];
        let [shifts, penalties] = strips::sweep(
            objective.team,
            outputs,
            |range, [solution, direction], [shift, penalty]| {
                let at = || range.clone();
                strips::add_product(solution, &alphas, direction);
                let inputs = [
                    &self.residual[at()],
                    &first,
                    &self.preconditioner.means[at()],
                    &self.preconditioner.inverse_diagonal[at()],
                    &betas,
                ];
                redirect(direction, shift, inputs);
                self.preconditioner.balance.apply(direction);
                strips::add_triple(penalty, self.ridge.strip(&range), direction, direction);
            },
        );
        for (intercept, r, pivot, shift) in
            izip!(self.direction.row_mut(0), &*first, &self.pivots, shifts)
        {
            *intercept += T::from_f64(r.as_f64() * pivot - shift);
        }
        let [penalties] = objective.join([penalties]);
        penalties
    }

    fn record<R: Real>(&mut self, objective: &Objective<R>, mut sums: [Vec<f64>; 2]) {
        for totals in &mut sums {
            for (total, r, pivot) in izip!(totals, self.residual.row(0), &self.pivots) {
                *total += r.as_f64() * r.as_f64() * pivot;
            }
        }
        for (bound, r, &pivot) in izip!(&mut sums[1], self.residual.row(0), &self.pivots) {
            // A sample with no curvature says nothing of how far the intercept has to go.
            if pivot == 0.0 && r.as_f64().abs() > 1e-10 {
                *bound = f64::INFINITY;
            }
        }
        let [norms, bounds] = objective.join(sums);
        for (lane, norm, bound) in izip!(&mut self.lanes, norms, bounds) {
            lane.beta = if lane.alpha > 0.0 { norm / lane.residual } else { 0.0 };
            (lane.residual, lane.gap_bound) = (norm, 0.5 * bound);
        }
    }

    fn spread<U: Real>(&self, scalar: impl Fn(&CgState) -> f64) -> Buffer<U> {
        strips::spread(&Vec::from_iter(self.lanes.iter().map(scalar)))
    }
}

impl<R: Real, T: Precision> Krylov<R> for Cg<T> {
    fn lanes(&self) -> &[CgState] {
        &self.lanes
    }

    fn restart(&mut self, objective: &mut Objective<R>, live: &[bool]) {
        if self.pivots.is_empty()
            || self.bound_is_fragile
            || self.lanes.iter().any(|last| last.decrease > SMALL_STEP)
        {
            self.precondition(objective);
        }
        self.begin(objective, live);
    }

    fn iterate(&mut self, objective: &mut Objective<R>, active: &[bool]) {
        let penalties = self.turn(objective);
        let forms =
            T::curvature(&mut *objective.likelihood).times(&self.direction, &mut self.product);
        for (lane, &active, form, penalty) in izip!(&mut self.lanes, active, forms, penalties) {
            lane.alpha = if active && form + penalty != 0.0 {
                lane.residual / (form + penalty)
            } else {
                0.0
            };
            lane.gain = 0.5 * lane.alpha * lane.residual;
            lane.decrease += lane.gain;
        }
        let alphas = self.spread::<T>(|lane| lane.alpha);
        let first = izip!(self.residual.row(0), &*alphas, self.product.row(0));
        let first =
            strips::spread(&Vec::from_iter(first.map(|(&r, &alpha, &q)| (r - alpha * q).as_f64())));
        let sums = strips::sweep(
            objective.team,
            [&mut self.residual],
            |range, [residual], [norm, bound]| {
                let at = || range.clone();
                reduce(
                    residual,
                    [&alphas, &self.product[at()], self.ridge.strip(&range), &self.direction[at()]],
                );
                self.preconditioner.measure(&range, residual, &first, [norm, bound]);
            },
        );
        self.record(objective, sums);
    }

    fn finish(&self, objective: &mut Objective<R>) {
        let alphas = self.spread::<T>(|lane| lane.alpha);
        let balance = Balance::new(objective);
        let units = self.spread(|lane| if lane.scale > 0.0 { lane.scale.recip() } else { 0.0 });
        let [] = strips::sweep(objective.team, [&mut objective.direction], |range, [out], []| {
            widen(out, &units, [&self.solution[range.clone()], &alphas, &self.direction[range]]);
            balance.apply(out);
        });
    }
}

impl<R: Real> NewtonSystem<R> for Cg<f64> {
    fn solve(
        &mut self,
        objective: &mut Objective<R>,
        live: &[bool],
        goals: &[f64],
    ) -> Option<Vec<NewtonStep>> {
        let patience = if self.is_patient { usize::MAX } else { Costs::of(objective).patience() };
        truncated::solve(self, objective, live, goals, MOST_EXACT_ITERATIONS.min(patience))
    }

    fn retain(&mut self, lanes: &[usize]) {
        self.narrow(lanes);
    }
}

/// CG in single precision, on rows drawn at `oversampling` times their bound on leverage.
pub struct SampledCg {
    cg: Cg<f32>,
    oversampling: f64,
    least_ridges: Vec<f64>,
}

impl SampledCg {
    pub fn new<R: Real>(objective: &Objective<R>) -> Self {
        let least_ridges =
            objective.penalty.ridge.ranges().iter().map(|range| range.least).collect();
        Self { cg: Cg::new(objective), oversampling: 1.0, least_ridges }
    }
}

impl<R: Real> NewtonSystem<R> for SampledCg {
    fn accuracy(&self, live: &[bool]) -> HessianAccuracy {
        let rate = |(ridge, &live): (&f64, _)| if live { self.oversampling / ridge } else { 0.0 };
        HessianAccuracy {
            single: true,
            sampling: Some(izip!(&self.least_ridges, live).map(rate).collect()),
        }
    }

    fn solve(
        &mut self,
        objective: &mut Objective<R>,
        live: &[bool],
        goals: &[f64],
    ) -> Option<Vec<NewtonStep>> {
        let (costs, share) = (Costs::of(objective), objective.likelihood.hessian_f32().share());
        // A larger sample is more exact, and is nearly free while vector work dominates.
        let affordable = 0.1 + 0.3 * costs.shape.columns as f64 / costs.shape.entries as f64;
        self.oversampling = (self.oversampling * affordable / share).clamp(0.5, 5.0);
        truncated::solve(
            &mut self.cg,
            objective,
            live,
            goals,
            MOST_SAMPLED_ITERATIONS.min(costs.patience()),
        )
    }

    fn retain(&mut self, lanes: &[usize]) {
        self.cg.narrow(lanes);
        self.least_ridges = pick(&self.least_ridges, lanes);
    }
}
