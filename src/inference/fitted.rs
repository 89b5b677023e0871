//! A fitted model beside its training rows.

use faer::Col;
use itertools::{Itertools, izip};

use crate::block::{Block, try_zeros};
use crate::design::Operator;
use crate::family::{Family, ordinal};

/// One model at its optimum, row by row. A multinomial has an entry of `y` and `eta` for each
/// class, and any other family has one.
pub struct Fitted<'a> {
    pub operator: Operator<'a>,
    pub family: Family,
    pub weights: Block<f64>,
    pub offset: Option<&'a [f64]>,
    /// For each column of the design.
    pub ridge: Col<f64>,
    pub y: Vec<Block<f64>>,
    pub eta: Vec<Block<f64>>,
    /// At their best for `eta`, if there are any. `family` has any θ among them.
    pub nuisance: Vec<f64>,
}

/// Each row's gradient, with its weight.
pub struct Scores {
    /// What multiplies the row of the design.
    pub slopes: Vec<f64>,
    /// The entries for any unknowns that come after the design's columns.
    pub extra: Option<Block<f64>>,
}

impl Fitted<'_> {
    pub fn move_to(&mut self, coefs: &[&[f64]]) {
        self.eta = coefs.iter().map(|coef| self.operator.times(coef)).collect();
        if let Some(offset) = self.offset {
            self.eta
                .iter_mut()
                .flat_map(|eta| eta.iter_mut().zip(offset))
                .for_each(|(eta, offset)| *eta += offset);
        }
    }

    /// A function of η and y, times the weight, for each row of a family with one η.
    pub(super) fn weighted(&self, term: impl Fn(f64, f64) -> f64 + Sync) -> Vec<f64> {
        let (team, mut terms) = (self.operator.team, try_zeros(self.weights.len()));
        let share = terms.len().div_ceil(team.parts(8 * terms.len()));
        let [weights, eta, y] =
            [&self.weights, &self.eta[0], &self.y[0]].map(|all| all.chunks(share));
        team.map(izip!(terms.chunks_mut(share), weights, eta, y), |(terms, weights, eta, y)| {
            for (out, &weight, &eta, &y) in izip!(terms, weights, eta, y) {
                *out = if weight > 0.0 { weight * term(eta, y) } else { 0.0 };
            }
        });
        terms
    }

    /// Each row's weight in the expected information, for a family with one η.
    pub fn curvatures(&self) -> Vec<f64> {
        self.weighted(|eta, _| self.family.information(eta))
    }

    /// The first two derivatives in η of a row's unweighted loss, in a family with one η.
    pub(super) fn derivatives(&self, row: usize) -> [f64; 2] {
        let (eta, y) = (self.eta[0][row], self.y[0][row]);
        if self.family == Family::Ordinal {
            let [lower, upper] = ordinal::sides(&self.nuisance, eta, y as usize);
            return [lower[1] + upper[1], lower[2] + upper[2]];
        }
        let [_, slope, curvature] = self.family.terms(eta, y);
        [slope, curvature]
    }

    pub fn loss(&self) -> f64 {
        self.weighted(|eta, y| self.family.terms(eta, y)[0]).iter().sum()
    }

    /// A multinomial row's probabilities.
    pub(super) fn shares(&self, row: usize) -> Vec<f64> {
        let mut shares = self.eta.iter().map(|eta| eta[row]).collect_vec();
        self.family.to_shares(&mut shares);
        shares
    }
}
