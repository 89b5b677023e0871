//! Sums over rows: value, gradient and Hessian. Nothing here sees the penalty.

mod glm;
mod rows;
mod sampling;
mod targets;
mod weighted;

use faer::{Mat, MatRef};

use crate::block::Block;
use crate::design::Shape;
pub use glm::Glm;
pub use targets::{ClassRows, Observations, Response, Target, Targets};

/// How faithful the Hessian must be.
#[derive(Debug, Clone)]
pub struct Fidelity {
    /// Whether products will go through [`Likelihood::rough`], not [`Likelihood::exact`].
    pub single: bool,
    /// For each lane: a row is kept with this chance per unit of curvature times squared norm.
    /// `None` keeps every row.
    pub sampling: Option<Vec<f64>>,
}

impl Fidelity {
    pub const EXACT: Self = Self { single: false, sampling: None };
}

/// How faithful a Hessian to prepare, and where to write the gradient.
pub type Expansion<'a> = (&'a Fidelity, &'a mut Block<f64>);

/// A function of the step length, and its first two derivatives.
#[derive(Debug, Clone, Copy, Default)]
pub struct Probe {
    pub value: f64,
    pub slope: f64,
    pub curvature: f64,
}

/// The loss of a block of models, at a current point that moves along one direction at a time.
pub trait Likelihood {
    fn shape(&self) -> Shape;

    /// Moves each lane by its step along the direction.
    fn advance(&mut self, steps: &[f64]);

    /// Gives the loss, writes the gradient, and prepares the Hessian.
    fn expand(&mut self, expansion: Expansion) -> Vec<f64>;

    /// Sets the direction, and probes a step of 1 along it. In the same pass it can expand at
    /// that step, which saves a pass if the step is then taken.
    fn aim(&mut self, direction: &Block<f64>, expansion: Option<Expansion>) -> Vec<Probe>;

    /// The loss at these steps along the direction. This does not read X.
    fn probe(&mut self, steps: &[f64]) -> Vec<Probe>;

    /// The Hessian in single precision, after an expansion that asked for it.
    fn rough(&mut self) -> &mut dyn Curvature<f32>;

    /// The Hessian in double precision, after an expansion that asked for it.
    fn exact(&mut self) -> &mut dyn Curvature<f64>;

    /// One lane's double-precision Hessian H or, to more digits than H holds, BᵀHB for a basis B.
    fn hessian(&mut self, lane: usize, basis: Option<MatRef<f64>>) -> Mat<f64>;

    /// An estimate of one lane's double-precision Hessian from about this many rows.
    fn sampled_hessian(&mut self, lane: usize, rows: usize) -> Mat<f64>;

    /// Keeps these lanes, in this order.
    fn retain(&mut self, lanes: &[usize]);

    /// Passes over X so far. A pass over some of the rows counts as that share of one.
    fn passes(&self) -> f64;
}

/// Products with the Hessian XᵀWX.
pub trait Curvature<T> {
    /// Writes Xᵀw and, if asked, the same with X squared, which is the Hessian's diagonal.
    fn moments(&mut self, sums: &mut Block<T>, squares: Option<&mut Block<T>>);

    /// The share of the rows that it was made from.
    fn share(&self) -> f64;

    /// Writes Hv, and gives each lane's vᵀHv.
    fn times(&mut self, v: &Block<T>, out: &mut Block<T>) -> Vec<f64>;
}
