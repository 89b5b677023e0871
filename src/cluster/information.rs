//! What a cluster's rows say about a fitted model.

use faer::{Col, Mat, MatRef, Side};
use itertools::Itertools;

use super::channel::Channel;
use super::likelihood::Distributed;
use super::protocol::{Question, State, Statistic, by_rows, square};
use crate::block::{Block, padded_width};
use crate::design::Shape;
use crate::family::softmax;
use crate::inference::{Information, ranked};
use crate::likelihood::Likelihood;
use crate::linalg::Factorisation;

/// A direction that keeps less of its curvature from the start has only saturated rows on it.
const FADED: f64 = 1e-6;

pub(super) struct Reported<'a> {
    pub channel: &'a Channel<'a>,
    pub shape: Shape,
    pub classes: Vec<usize>,
    pub coefs: Vec<Vec<f64>>,
    pub ridge: Col<f64>,
}

impl Reported<'_> {
    fn ask(&self, coefs: Vec<Vec<f64>>, wanted: Statistic) -> Vec<f64> {
        self.channel.ask(&Question::Fitted { classes: self.classes.clone(), coefs, wanted })
    }

    /// The loss at these unknowns, which are ordered by column and then by class.
    fn loss(&self, unknowns: &Col<f64>) -> f64 {
        let (count, width) = (self.classes.len(), padded_width(self.classes.len()));
        let lanes = (0..width).map(|lane| self.classes[0] + lane).collect_vec();
        let origin = (0..width).map(|lane| if lane < count { 0.0 } else { softmax::ABSENT });
        let mut point = Block::zeros(self.ridge.nrows(), width);
        unknowns.iter().enumerate().for_each(|(at, &b)| point.row_mut(at / count)[at % count] = b);
        let mut likelihood = Distributed::new(
            self.channel,
            self.shape,
            (count > 1).then_some(count),
            State::at_intercepts(lanes, &origin.collect_vec(), self.shape.columns, false),
        );
        likelihood.set_direction(&point, None)[0].value
    }
}

impl Information for Reported<'_> {
    fn pearson(&self) -> f64 {
        self.ask(self.coefs.clone(), Statistic::Pearson)[0]
    }

    fn may_be_swamped(&self) -> bool {
        let counts = self.ask(self.coefs.clone(), Statistic::HugeCells);
        // One cell reaches every class of a multinomial.
        let most = if self.classes.len() > 1 { f64::INFINITY } else { 1.0 };
        counts.iter().map(|count| count.min(most)).sum::<f64>() > 1.0
    }

    fn information(&self, basis: Option<MatRef<f64>>) -> Mat<f64> {
        square(&self.ask(self.coefs.clone(), Statistic::Information(basis.map(by_rows))))
    }

    fn gram(&self, basis: Option<MatRef<f64>>) -> Mat<f64> {
        square(&self.ask(self.coefs.clone(), Statistic::Gram(basis.map(by_rows))))
    }

    fn meat(&self, basis: MatRef<f64>) -> Mat<f64> {
        let meat = square(&self.ask(self.coefs.clone(), Statistic::Meat(by_rows(basis))));
        faer::Scale(self.channel.weight_scale.recip()) * meat
    }

    /// No row can be looked at, so the candidate is the part of the coefficients along which the
    /// curvature has faded. It separates the data if going much further costs nothing.
    fn separating(&self, _: &[&[f64]], _: f64) -> Option<Vec<usize>> {
        let (count, columns) = (self.classes.len(), self.ridge.nrows());
        let coef = Col::from_fn(count * columns, |at| self.coefs[at % count][at / count]);
        let held =
            Col::from_fn(coef.nrows(), |at| if self.ridge[at / count] > 0.0 { 1e200 } else { 0.0 });
        let origin = vec![vec![0.0; columns]; count];
        let before = square(&self.ask(origin, Statistic::Information(None)));
        let root =
            Factorisation::new(&held, |basis| basis.is_none().then(|| before.clone()))?.root();
        let after = root.transpose() * self.information(None) * &root;
        let eigen = after.self_adjoint_eigen(Side::Lower).ok()?;
        let faded = eigen.S().column_vector().iter().take_while(|&&value| value < FADED).count();
        let basis = root * eigen.U().subcols(0, faded);
        let direction = &basis * (basis.transpose() * (&before * &coef));
        let sizes = (0..columns).map(|column| {
            let unknowns = column * count..(column + 1) * count;
            unknowns.map(|at| direction[at].abs() * before[(at, at)].sqrt()).sum()
        });
        let sizes: Vec<f64> = sizes.collect();
        let moves = sizes[1..].iter().any(|&size| size > 1e-3);
        let is_free = || {
            let further = &coef + faer::Scale(4.0) * &direction;
            self.loss(&further) <= self.loss(&coef) * (1.0 + 1e-9) + 1e-12
        };
        (moves && is_free()).then(|| ranked(&sizes))
    }
}
