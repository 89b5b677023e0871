//! Sums over rows: value, gradient and Hessian. Nothing here sees the penalty.

mod coupled;
mod dual;
mod fading;
mod firth;
mod glm;
mod nuisance;
mod precision;
mod rows;
mod sampling;
mod targets;
#[cfg(test)]
pub(crate) mod tests;
mod weighted;

use faer::{Mat, MatRef};

use crate::block::Block;
use crate::design::Shape;
pub use coupled::coupled;
pub use dual::{Certificate, Dual, Precisions, certify};
pub use fading::{RowGroup, RowMoments};
pub use firth::Firth;
pub use glm::Glm;
pub use nuisance::{Profile, Settled, nuisance};
pub use precision::RowPrecision;
pub use rows::{gradient_at, losses};
pub use targets::{Observations, Target, Targets, Totals};

/// How faithful the Hessian must be.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct HessianAccuracy {
    /// Whether products will go through [`Likelihood::hessian_f32`], not [`Likelihood::hessian_f64`].
    pub single: bool,
    /// For each lane: a row is kept with this chance per unit of curvature times squared norm.
    /// `None` keeps every row.
    pub sampling: Option<Vec<f64>>,
}

impl HessianAccuracy {
    pub const EXACT: Self = Self { single: false, sampling: None };
}

/// What an evaluation should leave behind.
pub struct Derivatives<'a, T = f64> {
    /// How faithful a Hessian to prepare.
    pub accuracy: &'a HessianAccuracy,
    /// Where to write the gradient.
    pub gradient: &'a mut Block<T>,
}

/// A function of the step length, and its first two derivatives.
#[derive(Debug, Clone, Copy, Default)]
pub struct LineValue {
    pub value: f64,
    pub slope: f64,
    pub curvature: f64,
}

/// The loss of a block of models, at a current point that moves along one direction at a time.
pub trait Likelihood<T = f64> {
    fn shape(&self) -> Shape;

    /// If the lanes are the classes of one model, their number. Any further lanes are padding,
    /// and each lane's loss is then that of the whole model.
    fn classes(&self) -> Option<usize> {
        None
    }

    /// What any call costs beyond its arithmetic, in products with X.
    fn latency(&self) -> f64 {
        0.0
    }

    /// The part of the current loss that is not the family's own.
    fn firth_term(&self) -> f64 {
        0.0
    }

    /// Moves each lane by its step along the direction.
    fn advance(&mut self, steps: &[f64]);

    /// Gives the loss, writes the gradient, and prepares the Hessian.
    fn evaluate(&mut self, derivatives: Derivatives<T>) -> Vec<f64>;

    /// Sets the direction, and gives the loss at a step of 1. In the same pass it can evaluate at
    /// that step, which saves a pass if the step is then taken.
    fn set_direction(
        &mut self,
        direction: &Block<T>,
        derivatives: Option<Derivatives<T>>,
    ) -> Vec<LineValue>;

    /// The loss at these steps along the direction. This does not read X.
    fn along(&mut self, steps: &[f64]) -> Vec<LineValue>;

    /// The Hessian in single precision, after an evaluation that asked for it.
    fn hessian_f32(&mut self) -> &mut dyn Curvature<f32>;

    /// The Hessian in double precision, after an evaluation that asked for it.
    fn hessian_f64(&mut self) -> &mut dyn Curvature<f64>;

    /// One model's double-precision Hessian H or, for a basis B, BᵀHB. `None` if that would have
    /// no more digits than H.
    fn hessian(&mut self, lane: usize, basis: Option<MatRef<f64>>) -> Option<Mat<f64>>;

    /// An estimate of H from about this many rows, if one would serve.
    fn sampled_hessian(&mut self, lane: usize, rows: usize) -> Option<Mat<f64>>;

    /// Sums over a group of one lane's rows, just after it has taken this step along the direction.
    /// `None` if the group is empty.
    fn row_moments(&mut self, lane: usize, step: f64, group: RowGroup) -> Option<Vec<RowMoments>>;

    /// Keeps these lanes, in this order.
    fn retain(&mut self, lanes: &[usize]);

    /// Passes over X so far. A pass over some of the rows counts as that share of one.
    fn passes(&self) -> f64;
}

/// Gives every lane the sum over all lanes, if they are the classes of one model.
pub fn join(coupled: bool, mut lanes: Vec<f64>) -> Vec<f64> {
    if coupled {
        let total = lanes.iter().sum();
        lanes.fill(total);
    }
    lanes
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
