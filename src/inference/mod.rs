//! What can be said about a model once it is fitted.

mod covariance;
pub mod posterior;
pub mod separation;

use faer::{Col, Mat, MatRef};
use itertools::{Itertools, izip};

use crate::block::{Block, Buffer};
use crate::family::Family;
use crate::likelihood::{Gram, coupled};
use crate::solver::Inverse;
pub use covariance::{Covariance, Layout, covariance, log_volume};
#[cfg(feature = "python")]
pub use separation::ranked;

/// What the training rows say about one model at its optimum.
pub trait Evidence {
    /// The weighted sum of squared Pearson residuals, for the families with a dispersion.
    fn pearson(&self) -> f64;

    /// The expected information H or, for a basis B, BᵀHB. A multinomial takes no basis.
    fn information(&self, basis: Option<MatRef<f64>>) -> Mat<f64>;

    /// The sum of the outer products of the rows' scores, in a basis.
    fn meat(&self, basis: MatRef<f64>) -> Mat<f64>;

    /// The design's columns that separate the data, the most involved first, or `None` if none
    /// do. A row is saturated if its residual is below `threshold`.
    fn separating(&self, coefs: &[&[f64]], threshold: f64) -> Option<Vec<usize>>;
}

/// Of the expected information plus the ridge on each column, for a model of so many classes.
pub fn inverse(evidence: &dyn Evidence, ridge: &Col<f64>, classes: usize) -> Option<Inverse> {
    let ridge = Col::from_fn(ridge.nrows() * classes, |unknown| ridge[unknown / classes]);
    Inverse::precise(&ridge, |basis| {
        (classes == 1 || basis.is_none()).then(|| evidence.information(basis))
    })
}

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

    /// A multinomial row's probabilities.
    fn shares(&self, row: usize) -> Vec<f64> {
        let mut shares = self.eta.iter().map(|eta| eta[row]).collect_vec();
        self.family.to_shares(&mut shares);
        shares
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

impl Evidence for Fitted<'_> {
    fn pearson(&self) -> f64 {
        self.weighted(|eta, y| self.family.terms(eta, y)[1].powi(2)).iter().sum()
    }

    fn information(&self, basis: Option<MatRef<f64>>) -> Mat<f64> {
        if self.family != Family::Multinomial {
            return self.gram.exact(&self.weighted(|eta, _| self.family.information(eta)), basis);
        }
        let mut weighted = self.eta.iter().map(|eta| Buffer::zeros(eta.len())).collect_vec();
        for (row, weight) in self.weights.iter().enumerate() {
            izip!(&mut weighted, self.shares(row))
                .for_each(|(class, share)| class[row] = weight * share);
        }
        let columns = self.gram.design.shape().columns;
        coupled(&weighted, columns, |weights| self.gram.exact(weights, None))
    }

    fn meat(&self, basis: MatRef<f64>) -> Mat<f64> {
        let scores = self.weighted(|eta, y| self.family.terms(eta, y)[1]);
        self.gram.exact(&scores.iter().map(|score| score * score).collect_vec(), Some(basis))
    }

    fn separating(&self, coefs: &[&[f64]], threshold: f64) -> Option<Vec<usize>> {
        self.find_separation(coefs, threshold)
    }
}
