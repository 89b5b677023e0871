//! What every search for nuisance parameters shares.

use std::ops::Range;

use faer::Mat;
use itertools::izip;

use crate::block::Block;
use crate::design::Operator;
use crate::runtime::Team;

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

pub(super) struct Rows {
    pub y: Block<f64>,
    pub weights: Block<f64>,
}

/// Adds up, in a fixed order, the sums that `part` gives for spans of so many items.
pub(super) fn sum_spans(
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
