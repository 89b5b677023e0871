//! A fitted model beside its training rows.

use faer::Col;
use itertools::{Itertools, izip};

use crate::block::Block;
use crate::design::Operator;
use crate::family::Family;
use crate::linalg::Factorisation;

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
    pub(super) fn weighted(&self, term: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        let rows = izip!(&*self.weights, &*self.eta[0], &*self.y[0]);
        rows.map(|(&weight, &eta, &y)| if weight > 0.0 { weight * term(eta, y) } else { 0.0 })
            .collect()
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

    /// King and Zeng's estimate of the bias in a logistic model's coefficients.
    ///
    /// `event_weight` is the factor by which weighting has scaled the events, or 1. `weight_scale` is what
    /// one unit of the weights is worth.
    pub fn bias(&self, inverse: &Factorisation, event_weight: f64, weight_scale: f64) -> Col<f64> {
        let mut pulls = self.weighted(|eta, _| {
            let [_, chance, variance] = self.family.terms(eta, 0.0);
            0.5 * variance * ((1.0 + event_weight) * chance - event_weight)
        });
        izip!(&mut pulls, self.operator.forms(inverse.root().as_ref()))
            .for_each(|(pull, form)| *pull *= form / weight_scale);
        let total = self.operator.transpose_times(&pulls);
        inverse.times(faer::ColRef::from_slice(&total))
    }
}
