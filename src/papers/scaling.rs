//! Minka's sections 6 and 7. Each bounds the objective by a sum of functions of one coefficient,
//! and moves every coefficient at once to the least of its own.

use itertools::izip;

use super::steps::{Ray, ridges, root};
use super::{Rule, Sample};
use crate::family::Family;
use crate::solver::{Advance, Objective};

/// A feature that only one class has would take an infinite step. This limits its change to η.
const LONGEST_MOVE: f64 = 10.0;

/// Which of Minka's updates iterative scaling uses.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ScalingBound {
    /// His (57), which is the quickest.
    #[default]
    Symmetric,
    /// His (54), from the events alone.
    Events,
    /// His (56), from the other rows alone.
    NonEvents,
}

/// The greatest sum of a row's absolute values.
fn reach(sample: &Sample) -> f64 {
    let sums = sample.rows().map(|(_, x, ..)| x.data().iter().map(|x| x.abs()).sum());
    sums.fold(f64::MIN_POSITIVE, f64::max)
}

/// Moves each coefficient by the root of its own rising function.
///
/// That is given the column, exp(reach · move) and the penalty's slope. It gives its value and
/// its derivatives in the last two.
fn scale(
    objective: &mut Objective,
    reach: f64,
    function: impl Fn(usize, f64, f64) -> [f64; 3],
) -> Advance {
    let moves = izip!(0.., &*objective.coef, ridges(objective)).map(|(column, coef, ridge)| {
        let at = |step: f64| {
            let growth = (reach * step).exp();
            let [value, by_growth, by_pull] = function(column, growth, ridge * (coef + step));
            (value, by_growth * reach * growth + by_pull * ridge)
        };
        root(at, 0.0, (-LONGEST_MOVE / reach, LONGEST_MOVE / reach))
    });
    let moves = Vec::from_iter(moves);
    Ray::step(objective, &moves).descend(1.0)
}

/// X may have no negative value.
pub struct IterativeScaling {
    bound: ScalingBound,
    reach: f64,
    /// Each column's weighted sum over the events, and over the other rows.
    observed: Vec<(f64, f64)>,
}

impl IterativeScaling {
    pub fn new(sample: &Sample, bound: ScalingBound) -> Self {
        let mut observed = vec![(0.0, 0.0); sample.x.cols()];
        for (_, x, y, weight) in sample.rows() {
            for (column, x) in x.iter() {
                observed[column].0 += weight * x * y;
                observed[column].1 += weight * x * (1.0 - y);
            }
        }
        Self { bound, reach: reach(sample), observed }
    }
}

impl Rule for IterativeScaling {
    fn step(&mut self, objective: &mut Objective) -> Advance {
        let gradient = objective.gradient.to_vec();
        scale(objective, self.reach, |column, growth, pull| {
            let (events, others) = self.observed[column];
            if events + others == 0.0 {
                return [pull, 0.0, 1.0];
            }
            // What the model expects of the same two sums.
            let (m1, m0) =
                ((events + gradient[column]).max(0.0), (others - gradient[column]).max(0.0));
            let (a1, a0) = (events - pull, others + pull);
            match self.bound {
                ScalingBound::Symmetric => [growth * a0 * m1 - a1 * m0, a0 * m1, growth * m1 + m0],
                ScalingBound::Events => [growth * m1 - a1, m1, 1.0],
                ScalingBound::NonEvents => [a0 - m0 / growth, m0 / (growth * growth), 1.0],
            }
        })
    }
}

/// His (68), for X of any sign.
pub struct ModifiedScaling<'a> {
    sample: Sample<'a>,
    reach: f64,
}

impl<'a> ModifiedScaling<'a> {
    pub fn new(sample: Sample<'a>) -> Self {
        Self { reach: reach(&sample), sample }
    }
}

impl Rule for ModifiedScaling<'_> {
    fn step(&mut self, objective: &mut Objective) -> Advance {
        // How hard the rows pull each coefficient up, and down.
        let mut pulls = vec![[0.0; 2]; objective.coef.rows()];
        for (row, x, y, weight) in self.sample.rows() {
            let eta = self.sample.eta(row, &x, &objective.coef);
            let chance = |eta: f64| Family::Binomial.terms(eta, 0.0)[1];
            let misses = [weight * y * chance(-eta), weight * (1.0 - y) * chance(eta)];
            for (column, &x) in x.iter() {
                let negative = usize::from(x < 0.0);
                pulls[column][negative] += misses[0] * x.abs();
                pulls[column][1 - negative] += misses[1] * x.abs();
            }
        }
        let advance = scale(objective, self.reach, |column, growth, pull| {
            let [up, down] = pulls[column];
            [down * growth - up / growth + pull, down + up / (growth * growth), 1.0]
        });
        Advance { passes: 1.0, ..advance }
    }
}
