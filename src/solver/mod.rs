//! Minimises `loss(b) + ½ Σ ridge_j b_j²` for a block of models. Nothing here sees a matrix.

mod cg;
mod cg_kernels;
mod descent;
mod direct;
mod inverse;
mod irls;
mod kernel_cg;
mod line_search;
mod objective;
pub mod papers;
mod penalty;
mod truncated;
mod variances;

pub use descent::{Observer, Solution, descend};
pub use direct::MOST_UNKNOWNS;
pub use inverse::Inverse;
pub use irls::{DEFAULT_TOLERANCE, Irls};
pub use kernel_cg::Kernel;
pub use objective::Objective;
pub use penalty::Penalty;
pub use variances::inverse_diagonal;

/// Why a model's fit ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The solver's stopping test was met.
    Converged,
    /// The steps ran out first.
    MaxIter,
    /// No step lowers the objective, though the gradient says that one should.
    Stalled,
    /// The objective or its gradient is not finite.
    Overflow,
    /// Every row or no row is an event, so the intercept has no finite optimum.
    OneClass,
    /// Some features predict some rows perfectly, so no finite optimum exists.
    Separated,
    /// A rule in the solver's settings ended it short of the optimum.
    GaveUp,
}

/// The record of one step.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// After the step.
    pub objective: f64,
    /// The objective without the penalty.
    pub loss: f64,
    /// Conjugate gradient iterations. 0 where the step was solved directly.
    pub cg_steps: usize,
    /// Passes over X. One over a sample of the rows counts as that share of a pass.
    pub passes: f64,
    /// Time spent on the step.
    pub seconds: f64,
}

/// What one step did for one lane.
#[derive(Debug, Clone, Copy, Default)]
pub struct Advance {
    /// Whether it took a step, rather than only finding that it needs none.
    pub moved: bool,
    pub cg_steps: usize,
    /// Passes over X that the likelihood did not make.
    pub passes: f64,
    pub stop: Option<Stop>,
}

impl Advance {
    pub fn stopped(stop: Stop) -> Self {
        Self { stop: Some(stop), ..Self::default() }
    }
}

/// A way of taking steps.
pub trait Method<T = f64> {
    /// Takes one step in each live lane. Other lanes must stay where they are.
    fn advance(&mut self, objective: &mut Objective<T>, live: &[bool]) -> Vec<Advance>;

    /// The relative gap that its stopping test allows, if it has one.
    fn tolerance(&self) -> f64 {
        1.0
    }

    /// The rank of a lane's Hessian, if it has been factored.
    fn rank(&self, _lane: usize) -> Option<usize> {
        None
    }

    /// Keeps these lanes, in this order. A method for one model is never asked to.
    fn retain(&mut self, _lanes: &[usize]) {}
}
