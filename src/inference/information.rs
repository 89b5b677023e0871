//! What rows that are in memory say about a fitted model.

use faer::{Mat, MatRef};
use itertools::{Itertools, izip};

use super::separation::find_separation;
use super::{Fitted, Information, Scores, ordinal};
use crate::block::Buffer;
use crate::family::Family;
use crate::likelihood::coupled;

impl Fitted<'_> {
    pub(super) fn scores(&self) -> Scores {
        if self.family == Family::Ordinal {
            return ordinal::scores(self);
        }
        Scores { slopes: self.weighted(|eta, y| self.family.terms(eta, y)[1]), extra: None }
    }
}

impl Information for Fitted<'_> {
    fn pearson(&self) -> f64 {
        let (team, rows) = (self.operator.team, self.weights.len());
        let share = rows.div_ceil(team.parts(8 * rows));
        let [eta, y, weights] =
            [&self.eta[0], &self.y[0], &self.weights].map(|all| all.chunks(share));
        let parts = team
            .map(izip!(eta, y, weights), |(eta, y, weights)| self.family.pearson(eta, y, weights));
        parts.iter().sum()
    }

    fn information(&self, basis: Option<MatRef<f64>>) -> Mat<f64> {
        if self.family == Family::Ordinal {
            return ordinal::information(self, basis);
        }
        if !self.family.couples_lanes() {
            return self.operator.gram(&self.curvatures(), basis);
        }
        let mut weighted = self.eta.iter().map(|eta| Buffer::zeros(eta.len())).collect_vec();
        for (row, weight) in self.weights.iter().enumerate() {
            izip!(&mut weighted, self.shares(row))
                .for_each(|(class, share)| class[row] = weight * share);
        }
        let columns = self.operator.design.shape().columns;
        coupled(&weighted, columns, basis, |weights, basis| self.operator.gram(weights, basis))
    }

    fn gram(&self, basis: Option<MatRef<f64>>) -> Mat<f64> {
        self.operator.gram(&self.weights, basis)
    }

    fn meat(&self, basis: MatRef<f64>) -> Mat<f64> {
        let scores = self.scores().slopes;
        self.operator.gram(&scores.iter().map(|score| score * score).collect_vec(), Some(basis))
    }

    fn separating(&self, coefs: &[&[f64]], threshold: f64) -> Option<Vec<usize>> {
        find_separation(self, None, coefs, threshold)
    }

    fn in_memory(&self) -> Option<&Fitted<'_>> {
        Some(self)
    }
}
