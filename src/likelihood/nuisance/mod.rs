//! Nuisance parameters: those of a family that are not coefficients. They are the negative
//! binomial's θ, if it is not given, and the ordinal's thresholds.
//!
//! They are *settled*, which is to say set to their best values, at each η that is evaluated. So
//! the solver sees a function of the coefficients alone, the profile likelihood.

mod profile;
mod theta;
mod thresholds;

use std::ops::Range;

use faer::Mat;
use itertools::izip;

use super::Targets;
use crate::block::Block;
use crate::design::Operator;
use crate::family::Family;
use crate::runtime::Team;
pub use profile::Profile;

/// The multiply-adds that a row's exponentials and logarithms are worth.
const ROW_WORK: usize = 40;

/// Nuisance parameters at their best for some η, in the solver's units.
#[derive(Debug, Clone, Default)]
pub struct Settled {
    /// θ, or the edges of the classes.
    pub values: Vec<f64>,
    /// The part of the loss that depends on them, but not on η.
    pub loss: f64,
    /// What their freedom takes from the curvature along a direction.
    pub relief: f64,
    /// Of θ, from its observed information at this η. NaN if it is infinite.
    pub variance: Option<f64>,
    /// Whether the search for them ran out of steps.
    pub is_short: bool,
}

/// One model's search for its nuisance parameters. Each search starts where the last one ended.
pub trait Nuisance {
    /// `along` is a direction in η.
    fn settle(&mut self, eta: &[f64], along: &[f64], team: &Team) -> Settled;

    /// Whether the Hessian must allow for them.
    fn is_coupled(&self) -> bool {
        false
    }

    /// A matrix Z for which the profile's Hessian is XᵀWX - ZZᵀ. `None` if Z is left out.
    fn coupling(&self, _operator: Operator, _eta: &[f64], _values: &[f64]) -> Option<Mat<f64>> {
        None
    }
}

/// For the one lane of `targets`, which has so many rows. `None` if the family has none.
pub fn nuisance(family: Family, targets: &Targets, rows: usize) -> Option<Box<dyn Nuisance>> {
    let rows = family.has_nuisance().then(|| {
        assert_eq!(targets.width(), 1, "each model has its own nuisance parameters");
        Rows { y: targets.y(rows), weights: targets.weights(rows) }
    })?;
    Some(match family {
        Family::Ordinal => Box::new(thresholds::Thresholds::new(rows)),
        _ => Box::new(theta::Theta::new(rows)),
    })
}

struct Rows {
    y: Block<f64>,
    weights: Block<f64>,
}

/// Adds up, in a fixed order, the sums that `part` gives for spans of so many items.
fn sum_spans(
    team: &Team,
    items: usize,
    part: impl Fn(Range<usize>) -> Vec<f64> + Sync,
) -> Vec<f64> {
    let share = items.div_ceil(team.parts(items * ROW_WORK)).max(1);
    let parts = team.map((0..items.max(1)).step_by(share), |first| {
        team.checkpoint();
        part(first..items.min(first + share))
    });
    let add = |total: Vec<f64>, part: Vec<f64>| izip!(total, part).map(|(a, b)| a + b).collect();
    parts.into_iter().reduce(add).expect("at least one span")
}
