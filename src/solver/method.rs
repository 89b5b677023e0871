//! What the loop asks of a way of taking steps.

use super::Objective;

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
    /// A few cells are so large that double precision cannot resolve the optimum.
    Swamped,
    /// A rule in the solver's settings ended it short of the optimum.
    GaveUp,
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

    /// The relative gap that its stopping test allows a lane, if it has one.
    fn tolerance(&self, _lane: usize) -> f64 {
        1.0
    }

    /// The rank of a lane's Hessian, if it has been factored.
    fn rank(&self, _lane: usize) -> Option<usize> {
        None
    }

    /// Keeps these lanes, in this order. A method for one model is never asked to.
    fn retain(&mut self, _lanes: &[usize]) {}
}
