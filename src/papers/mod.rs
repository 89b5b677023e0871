//! The papers' other methods, for logistic regression.
//!
//! All but `tr_irls_2005` fit one model at a time, and are written for clarity. Those from Minka's
//! "Algorithms for maximum-likelihood logistic regression" have no stopping test of their own, so
//! each is a [`Rule`] that runs inside [`Certified`].

mod bohning;
mod certified;
mod cg_mle;
mod coordinate;
mod directional;
mod dual;
mod newton;
mod sample;
mod scaling;
mod steps;
mod tr_irls_2005;

pub use bohning::Bohning;
pub use certified::{Certified, Rule};
pub use cg_mle::{CgMle, NonlinearCg};
pub use coordinate::Coordinate;
pub use directional::{ConjugateGradient, SteepestAscent};
pub use dual::DualCoordinate;
pub use newton::{Newton, NewtonRaphson};
pub use sample::Sample;
pub use scaling::{IterativeScaling, ModifiedScaling, ScalingBound};
pub use tr_irls_2005::{Published, TrIrls2005};
