//! What can be said about a model once it is fitted.

mod covariance;
pub mod posterior;
pub mod separation;

use faer::Col;
use itertools::{Itertools, izip};

use crate::block::{Block, Buffer};
use crate::family::Family;
use crate::likelihood::{Gram, coupled};
use crate::solver::Inverse;
pub use covariance::{Covariance, Layout};

/// One model at its optimum, row by row. A multinomial has an entry of `y` and `eta` for each
/// class, and any other family has one.
pub struct Fitted<'a> {
    pub gram: Gram<'a>,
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
        self.eta = coefs.iter().map(|coef| self.gram.scores(coef)).collect();
        if let Some(offset) = self.offset {
            self.eta
                .iter_mut()
                .flat_map(|eta| eta.iter_mut().zip(offset))
                .for_each(|(eta, offset)| *eta += offset);
        }
    }

    /// A function of η and y, times the weight, for each row of a family with one η.
    fn weighted(&self, term: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        let rows = izip!(&*self.weights, &*self.eta[0], &*self.y[0]);
        rows.map(|(&weight, &eta, &y)| if weight > 0.0 { weight * term(eta, y) } else { 0.0 })
            .collect()
    }

    pub fn loss(&self) -> f64 {
        self.weighted(|eta, y| self.family.terms(eta, y)[0]).iter().sum()
    }

    /// The weighted sum of squared Pearson residuals, for the families with a dispersion.
    pub fn pearson(&self) -> f64 {
        self.weighted(|eta, y| self.family.terms(eta, y)[1].powi(2)).iter().sum()
    }

    /// A multinomial row's probabilities.
    fn shares(&self, row: usize) -> Vec<f64> {
        let mut shares = self.eta.iter().map(|eta| eta[row]).collect_vec();
        self.family.to_shares(&mut shares);
        shares
    }

    /// Of the expected information plus the ridge.
    pub fn inverse(&self) -> Option<Inverse> {
        let (classes, rows) = (self.eta.len(), self.weights.len());
        if self.family != Family::Multinomial {
            let information = self.weighted(|eta, _| self.family.information(eta));
            return Inverse::precise(&self.ridge, |basis| {
                Some(self.gram.exact(&information, basis))
            });
        }
        let mut weighted = (0..classes).map(|_| Buffer::zeros(rows)).collect_vec();
        for row in 0..rows {
            izip!(&mut weighted, self.shares(row))
                .for_each(|(class, share)| class[row] = self.weights[row] * share);
        }
        let ridge =
            Col::from_fn(self.ridge.nrows() * classes, |unknown| self.ridge[unknown / classes]);
        let hessian =
            || coupled(&weighted, self.ridge.nrows(), |weights| self.gram.exact(weights, None));
        Inverse::precise(&ridge, |basis| basis.is_none().then(hessian))
    }

    /// King and Zeng's estimate of the bias in a logistic model's coefficients.
    ///
    /// `event_weight` is the factor by which weighting has scaled the events, or 1. `unit` is what
    /// one unit of the weights is worth.
    pub fn bias(&self, inverse: &Inverse, event_weight: f64, unit: f64) -> Col<f64> {
        let mut pulls = self.weighted(|eta, _| {
            let [_, chance, variance] = self.family.terms(eta, 0.0);
            0.5 * variance * ((1.0 + event_weight) * chance - event_weight)
        });
        izip!(&mut pulls, self.gram.forms(inverse.root().as_ref()))
            .for_each(|(pull, form)| *pull *= form / unit);
        let total = self.gram.pull_back(&pulls);
        inverse.times(faer::ColRef::from_slice(&total))
    }
}
