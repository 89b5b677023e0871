//! Ways to solve the Newton system (H + P) s = -g, where H is the loss's Hessian, P holds the
//! ridges, and g is the objective's gradient.

mod cg;
mod cholesky;
mod kernel;
mod proximal;
mod simd;
mod truncated;

use super::Objective;
use super::line_search::StepLength;
use crate::likelihood::HessianAccuracy;
pub use cg::{Cg, Precision, SampledCg};
pub use cholesky::Cholesky;
pub use kernel::KernelCg;
pub use proximal::{ProximalCg, ProximalGram};
pub use truncated::Krylov;

pub trait NewtonSystem<T> {
    /// The Hessian that the next evaluation must prepare.
    fn accuracy(&self, _live: &[bool]) -> HessianAccuracy {
        HessianAccuracy::EXACT
    }

    /// Writes each live lane's step as the objective's direction, and 0 in the other lanes.
    ///
    /// `goals` are the relative gaps at which the lanes will count as converged. `None` if the
    /// arithmetic overflowed.
    fn solve(
        &mut self,
        objective: &mut Objective<T>,
        live: &[bool],
        goals: &[f64],
    ) -> Option<Vec<NewtonStep>>;

    /// Learns from how the search along each lane's step went.
    fn observe(&mut self, _lengths: &[StepLength]) {}

    /// The rank of a lane's Hessian, if it has been factored.
    fn rank(&self, _lane: usize) -> Option<usize> {
        None
    }

    /// Keeps these lanes, in this order.
    fn retain(&mut self, lanes: &[usize]);
}

/// One lane's solution of the Newton system. Decreases are relative to the objective.
#[derive(Debug, Clone, Copy, Default)]
pub struct NewtonStep {
    /// What the quadratic model promises for the step.
    pub decrease: f64,
    /// A bound on what an exact solution would add.
    pub gap_bound: f64,
    pub cg_steps: usize,
    /// Whether CG ran out of iterations.
    pub cut_short: bool,
}

/// One lane's scalars in CG. The system is scaled so that the objective is 1.
#[derive(Debug, Clone, Copy, Default)]
pub struct CgState {
    /// How far the quadratic model has fallen.
    pub decrease: f64,
    /// How far it fell in the last iteration.
    pub gain: f64,
    /// A bound on how much further it can fall.
    pub gap_bound: f64,
    /// rᵀM⁻¹r
    pub residual: f64,
    scale: f64,
    alpha: f64,
    beta: f64,
}
