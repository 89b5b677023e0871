//! The inverse of the information plus the ridge, as a diagonal matrix plus RRᵀ.
//!
//! The diagonal part is 0 unless fixed effects are absorbed. Their block D of the information is
//! diagonal. With C their block against the rest, and A that of the rest, only the Schur complement
//! A - CᵀD⁻¹C is factored. R then has no more columns than A.

use faer::{Col, Mat, MatRef};
use itertools::{Itertools, izip};

use super::Information;
use crate::block::Block;
use crate::design::{Blocks, Disjoint, Operator};
use crate::linalg::Factorisation;
use crate::runtime::memory;

pub struct Inverse<'a> {
    /// Of the whole matrix, or of the Schur complement.
    factor: Factorisation,
    absorbed: Option<Absorbed<'a>>,
    /// R, with a row for each unknown.
    pub root: Mat<f64>,
}

struct Absorbed<'a> {
    disjoint: &'a Disjoint,
    /// D⁻¹, with 0 for a level that has no information.
    reciprocals: Vec<f64>,
    /// D⁻¹C: for indicators with no ridge, the weighted means of the rest in each level.
    means: Block<f64>,
}

impl Absorbed<'_> {
    fn means(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.means, self.means.rows(), self.means.width())
    }

    /// Directions in the rest as directions in all the unknowns, where the levels follow them.
    fn lift(&self, basis: MatRef<f64>) -> Mat<f64> {
        let size = self.reciprocals.len() + basis.nrows();
        memory::require(3 * size * basis.ncols());
        let followed = self.means() * basis;
        Mat::from_fn(size, basis.ncols(), |i, j| match self.disjoint.level_of(i) {
            Ok(level) => -followed[(level, j)],
            Err(place) => basis[(place, j)],
        })
    }
}

impl<'a> Inverse<'a> {
    /// With this ridge on each column, for a model of so many classes. `None` if it overflows.
    pub fn dense(rows: &dyn Information, ridge: &Col<f64>, classes: usize) -> Option<Self> {
        let (own, extra) =
            (ridge.nrows() * classes, rows.in_memory().map_or(0, super::ordinal::extra_unknowns));
        let ridge =
            Col::from_fn(own + extra, |at| if at < own { ridge[at / classes] } else { 0.0 });
        let factor = Factorisation::precise(&ridge, |basis| {
            (classes == 1 || basis.is_none()).then(|| rows.information(basis))
        })?;
        Some(Self { root: factor.root(), factor, absorbed: None })
    }

    /// Of XᵀWX plus the ridge, with these row weights. `None` if it overflows.
    pub fn absorbing(
        disjoint: &'a Disjoint,
        operator: Operator,
        weights: &[f64],
        ridge: &Col<f64>,
    ) -> Option<Self> {
        let Blocks { diagonal, cross: mut means, mut rest } = disjoint.blocks(operator, weights);
        let (levels, width) = (diagonal.len(), rest.nrows());
        diagonal.iter().all(|entry| entry.is_finite()).then_some(())?;
        (0..width).for_each(|at| rest[(at, at)] += ridge[disjoint.rest[at]]);
        let reciprocals = izip!(diagonal, &disjoint.levels)
            .map(|(entry, &column)| (entry + ridge[column]).recip())
            .map(|reciprocal| if reciprocal.is_finite() { reciprocal } else { 0.0 })
            .collect_vec();
        // Dividing twice by the root of D gives first a factor of CᵀD⁻¹C, and then the means.
        let divide = |table: &mut Block<f64>| {
            for (row, reciprocal) in izip!(table.chunks_mut(width), &reciprocals) {
                let root = reciprocal.sqrt();
                row.iter_mut().for_each(|entry| *entry *= root);
            }
        };
        divide(&mut means);
        let half = MatRef::from_row_major_slice(&means, levels, width);
        let complement = &rest - half.transpose() * half;
        divide(&mut means);
        let absorbed = Absorbed { disjoint, reciprocals, means };
        let whole = rest.diagonal().column_vector();
        let factor = Factorisation::of_complement(complement, whole, |basis| {
            let lifted = absorbed.lift(basis);
            operator.gram(weights, Some(lifted.as_ref()))
                + lifted.transpose() * (ridge.as_diagonal() * &lifted)
        })?;
        let root = absorbed.lift(factor.root().as_ref());
        Some(Self { factor, absorbed: Some(absorbed), root })
    }

    /// An unknown's entry in the diagonal part.
    pub fn own(&self, unknown: usize) -> f64 {
        let own = |all: &Absorbed| Some(all.reciprocals[all.disjoint.level_of(unknown).ok()?]);
        self.absorbed.as_ref().and_then(own).unwrap_or(0.0)
    }

    pub fn times(&self, vector: &[f64]) -> Col<f64> {
        let spread = &self.root * (self.root.transpose() * faer::ColRef::from_slice(vector));
        Col::from_fn(vector.len(), |at| spread[at] + self.own(at) * vector[at])
    }

    /// xᵀH⁻¹x for each row x.
    pub fn forms(&self, operator: Operator) -> Vec<f64> {
        let mut forms = operator.forms(self.root.as_ref());
        if let Some(Absorbed { disjoint, reciprocals, .. }) = &self.absorbed {
            for (row, form) in forms.iter_mut().enumerate() {
                let own = |(level, value): (usize, f64)| value * reciprocals[level] * value;
                *form += disjoint.in_row(row).map_or(0.0, own);
            }
        }
        forms
    }

    pub fn rank(&self) -> usize {
        self.factor.rank() + self.reciprocals().count()
    }

    /// Of the matrix, leaving out the directions in which it is singular.
    pub fn log_det(&self) -> f64 {
        self.factor.log_det() - self.reciprocals().map(f64::ln).sum::<f64>()
    }

    fn reciprocals(&self) -> impl Iterator<Item = f64> {
        let all = self.absorbed.iter().flat_map(|absorbed| &absorbed.reciprocals);
        all.copied().filter(|&reciprocal| reciprocal > 0.0)
    }

    /// Whether the data fix a sum of unknowns, given as each one's index and multiple.
    pub fn determines(&self, terms: &[(usize, f64)]) -> bool {
        let Some(absorbed) = &self.absorbed else { return self.factor.determines(terms) };
        let mut reduced = Vec::new();
        for &(unknown, multiple) in terms {
            match absorbed.disjoint.level_of(unknown) {
                Err(place) => reduced.push((place, multiple)),
                Ok(level) if absorbed.reciprocals[level] == 0.0 => return false,
                Ok(level) => {
                    let means = absorbed.means.row(level).iter().enumerate();
                    let used = means.filter(|(_, mean)| **mean != 0.0);
                    reduced.extend(used.map(|(place, mean)| (place, -multiple * mean)));
                }
            }
        }
        self.factor.determines(&reduced)
    }
}
