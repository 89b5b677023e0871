//! The penalty as the caller asked for it: ridge_j = strength · factor_j, times the column's
//! variance if it is standardised.

use itertools::izip;

use super::{Penalty, Ridge};
use crate::block::Block;
use crate::data::is_size;
use crate::design::Columns;
use crate::error::{Result, ensure};

/// A variance below this share of the mean square is rounding: the column is constant.
const LEAST_VARIANCE: f64 = 1e-14;
const GREATEST_RIDGE: f64 = 1e300;

/// How strong the penalty is: one point on a path.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Strength {
    pub ridge: f64,
}

/// What every point of a path shares.
#[derive(Debug, Clone, Copy)]
pub struct PenaltySpec<'a> {
    pub ridge_factors: Option<&'a [f64]>,
    pub standardize: bool,
}

/// Weighted sums over each lane's own rows, so that no fold sees those that it holds out.
pub struct ColumnMoments {
    pub weights: Vec<f64>,
    pub sums: Block<f64>,
    pub squares: Block<f64>,
}

impl ColumnMoments {
    /// 0 for the intercept, and for a constant column.
    fn variances(self) -> Block<f64> {
        let mut table = self.squares;
        for (entry, sum, total) in izip!(&mut *table, &*self.sums, self.weights.iter().cycle()) {
            let (mean, square) = (sum / total, *entry / total);
            let variance = square - mean * mean;
            *entry = if variance > LEAST_VARIANCE * square { variance } else { 0.0 };
        }
        table.row_mut(0).fill(0.0);
        table
    }
}

impl Strength {
    pub fn of_ridges(ridges: &[f64]) -> Vec<Self> {
        ridges.iter().map(|&ridge| Self { ridge }).collect()
    }

    /// Orders strengths from the strongest, which gives the simplest model.
    pub fn strongest_first(&self, other: &Self) -> std::cmp::Ordering {
        other.ridge.total_cmp(&self.ridge)
    }
}

impl PenaltySpec<'_> {
    pub fn check(&self, features: usize, strengths: &[Strength]) -> Result<()> {
        for &Strength { ridge } in strengths {
            ensure!(is_size(ridge), "`ridge` must be finite and at least 0, not {ridge}");
        }
        let Some(factors) = self.ridge_factors else { return Ok(()) };
        ensure!(
            factors.len() == features,
            "`ridge` has {} values, but X has {features} columns",
            factors.len()
        );
        for (column, &factor) in factors.iter().enumerate() {
            ensure!(
                is_size(factor),
                column = column,
                "`ridge` has {factor} for `column`; each must be finite and at least 0"
            );
        }
        Ok(())
    }

    /// The ridge on one feature, before any standardising.
    pub fn ridge_on(&self, feature: usize, strength: Strength) -> f64 {
        strength.ridge * self.ridge_factors.map_or(1.0, |factors| factors[feature])
    }

    /// Whether some feature has no penalty.
    pub fn frees_any(&self, strength: Strength) -> bool {
        strength.ridge == 0.0 || self.ridge_factors.is_some_and(|all| all.contains(&0.0))
    }

    /// Whether no feature has one.
    pub fn frees_all(&self, strength: Strength) -> bool {
        let is_zero = |factors: &[f64]| factors.iter().all(|&factor| factor == 0.0);
        strength.ridge == 0.0 || self.ridge_factors.is_some_and(is_zero)
    }

    /// Whether scaling a column would scale its penalty at any of these strengths.
    pub fn follows_units(&self, strengths: &[Strength]) -> bool {
        !self.standardize && strengths.iter().any(|strength| strength.ridge > 0.0)
    }

    /// The penalty of a block with a lane at each of `strengths`, in the units of the design's
    /// columns and of weights that have been divided by `weight_scale`.
    pub fn build(
        &self,
        strengths: &[Strength],
        columns: &Columns,
        weight_scale: f64,
        moments: impl FnOnce() -> ColumnMoments,
    ) -> Penalty<f64> {
        let scaled = |strength: &Strength| (strength.ridge / weight_scale).min(GREATEST_RIDGE);
        let ridges = Vec::from_iter(strengths.iter().map(scaled));
        if !self.standardize && self.ridge_factors.is_none() && !columns.is_scaled() {
            return Ridge::uniform(ridges).into();
        }
        let mut table = match self.standardize {
            true => moments().variances(),
            false => Block::zeros(1 + columns.used(), ridges.len()),
        };
        for (row, column) in table.chunks_exact_mut(ridges.len()).skip(1).zip(columns.iter()) {
            for (entry, &ridge) in row.iter_mut().zip(&ridges) {
                // A constant column cannot be standardised, and keeps its own units.
                let (variance, ridge) = (*entry, self.ridge_on(column.feature, Strength { ridge }));
                let scaled = if variance > 0.0 {
                    ridge * variance
                } else {
                    ridge / column.scale / column.scale
                };
                *entry = scaled.min(GREATEST_RIDGE);
            }
        }
        Ridge::Full(table).into()
    }
}
