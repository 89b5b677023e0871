//! The penalty as the caller asked for it. A feature's ridge and lasso are the strength's times its
//! own factors and, if it is standardised, times its variance and its standard deviation.

use itertools::izip;

use super::{Penalty, Ridge, Strength};
use crate::block::Block;
use crate::data::is_size;
use crate::design::Columns;
use crate::error::{Result, ensure};

/// A variance below this share of the mean square is rounding: the column is constant.
const LEAST_VARIANCE: f64 = 1e-13;
const GREATEST_PENALTY: f64 = 1e300;

/// What every point of a path shares.
#[derive(Debug, Clone, Copy)]
pub struct PenaltySpec<'a> {
    pub ridge_factors: Option<&'a [f64]>,
    pub lasso_factors: Option<&'a [f64]>,
    pub lower: Option<&'a [f64]>,
    pub upper: Option<&'a [f64]>,
    pub standardize: bool,
}

/// Weighted sums over each lane's own rows, so that no fold sees those that it holds out.
pub struct ColumnMoments {
    pub weights: Vec<f64>,
    pub sums: Block<f64>,
    pub squares: Block<f64>,
}

impl ColumnMoments {
    /// In these lanes, gives a ridge to each free column that is a constant other than 0. The
    /// intercept does its work, so the optimum stays, and its coefficient is 0 there.
    pub fn hold_constants(&self, ridge: &mut Ridge<f64>, is_wanted: impl Fn(usize) -> bool) {
        let (rows, width) = (self.squares.rows(), self.squares.width());
        let squares = &self.squares;
        let is_held = |(at, &variance): (usize, &f64)| {
            let is_free = at >= width && ridge.get(at / width, at % width) == 0.0;
            (variance == 0.0 && squares[at] > 0.0 && is_free && is_wanted(at % width)).then_some(at)
        };
        let held = Vec::from_iter(self.variances().iter().enumerate().filter_map(is_held));
        if !held.is_empty() {
            let mut table = Block::zeros(rows, width);
            izip!(0.., &mut *table)
                .for_each(|(at, entry)| *entry = ridge.get(at / width, at % width));
            held.into_iter().for_each(|at| table[at] = squares[at]);
            *ridge = Ridge::Full(table);
        }
    }

    /// 0 for the intercept, and for a constant column.
    fn variances(&self) -> Block<f64> {
        let mut table = Block::zeros(self.squares.rows(), self.squares.width());
        table.copy_from_slice(&self.squares);
        for (entry, sum, total) in izip!(&mut *table, &*self.sums, self.weights.iter().cycle()) {
            let (mean, square) = (sum / total, *entry / total);
            let variance = square - mean * mean;
            *entry = if variance > LEAST_VARIANCE * square { variance } else { 0.0 };
        }
        table.row_mut(0).fill(0.0);
        table
    }
}

impl PenaltySpec<'_> {
    pub fn check(&self, features: usize, strengths: &[Strength]) -> Result<()> {
        for &Strength { ridge, lasso } in strengths {
            ensure!(is_size(ridge), "`ridge` must be finite and at least 0, not {ridge}");
            ensure!(is_size(lasso), "`lasso` must be finite and at least 0, not {lasso}");
        }
        let vectors = [
            ("ridge", self.ridge_factors),
            ("lasso", self.lasso_factors),
            ("bounds", self.lower),
            ("bounds", self.upper),
        ];
        for (name, values) in vectors {
            let count = values.map_or(features, <[f64]>::len);
            ensure!(count == features, "`{name}` has {count} values, but X has {features} columns");
        }
        for (name, factors) in &vectors[..2] {
            for (column, &factor) in factors.iter().copied().flatten().enumerate() {
                ensure!(
                    is_size(factor),
                    column = column,
                    "`{name}` has {factor} for `column`; each must be finite and at least 0"
                );
            }
        }
        for column in 0..if self.has_bounds() { features } else { 0 } {
            let [lower, upper] = self.bounds_on(column);
            ensure!(
                lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY,
                column = column,
                "`bounds` has a lower bound of {lower} and an upper of {upper} for `column`, and no number is between them"
            );
        }
        Ok(())
    }

    /// The ridge on one feature, before any standardising.
    pub fn ridge_on(&self, feature: usize, strength: Strength) -> f64 {
        strength.ridge * self.ridge_factors.map_or(1.0, |factors| factors[feature])
    }

    /// The same for the lasso.
    pub fn lasso_on(&self, feature: usize, strength: Strength) -> f64 {
        strength.lasso * self.lasso_factors.map_or(1.0, |factors| factors[feature])
    }

    pub fn bounds_on(&self, feature: usize) -> [f64; 2] {
        [
            self.lower.map_or(f64::NEG_INFINITY, |all| all[feature]),
            self.upper.map_or(f64::INFINITY, |all| all[feature]),
        ]
    }

    pub fn has_bounds(&self) -> bool {
        self.lower.or(self.upper).is_some()
    }

    /// Whether there is neither a lasso nor any bound.
    pub fn is_smooth(&self, strength: Strength) -> bool {
        strength.lasso == 0.0 && !self.has_bounds()
    }

    /// Whether each feature has no penalty. One answer stands for all if they are treated alike.
    fn free_features(&self, strength: Strength) -> impl Iterator<Item = bool> {
        let features = self.ridge_factors.or(self.lasso_factors).map_or(1, <[f64]>::len);
        (0..features).map(move |feature| {
            self.ridge_on(feature, strength) == 0.0 && self.lasso_on(feature, strength) == 0.0
        })
    }

    /// Whether some feature has no penalty.
    pub fn frees_any(&self, strength: Strength) -> bool {
        self.free_features(strength).any(|is_free| is_free)
    }

    /// Whether no feature has one.
    pub fn frees_all(&self, strength: Strength) -> bool {
        self.free_features(strength).all(|is_free| is_free)
    }

    /// Whether scaling a column would scale its penalty at any of these strengths.
    pub fn follows_units(&self, strengths: &[Strength]) -> bool {
        !self.standardize
            && strengths.iter().any(|strength| strength.ridge > 0.0 || strength.lasso > 0.0)
    }

    /// The penalty of a block with a lane at each of `strengths`, in the units of the design's
    /// columns and of weights that have been divided by `weight_scale`.
    pub fn build<'m>(
        &self,
        strengths: &[Strength],
        columns: &Columns,
        weight_scale: f64,
        moments: impl FnOnce() -> &'m ColumnMoments,
    ) -> Penalty<f64> {
        let variances = self.standardize.then(|| moments().variances());
        // `rescale` takes a value, with its column's variance and scale.
        let table = |size: fn(&Strength) -> f64,
                     factors: Option<&[f64]>,
                     rescale: fn(f64, f64, f64) -> f64| {
            let lanes = Vec::from_iter(
                strengths.iter().map(|one| (size(one) / weight_scale).min(GREATEST_PENALTY)),
            );
            if variances.is_none() && factors.is_none() && !columns.is_scaled() {
                return Ridge::uniform(lanes);
            }
            let mut table = Block::zeros(1 + columns.used(), lanes.len());
            for (at, row, column) in
                izip!(1.., table.chunks_exact_mut(lanes.len()).skip(1), columns.iter())
            {
                for (lane, (entry, size)) in row.iter_mut().zip(&lanes).enumerate() {
                    let value = size * factors.map_or(1.0, |all| all[column.feature]);
                    let variance = variances.as_ref().map_or(0.0, |all| all.row(at)[lane]);
                    *entry = rescale(value, variance, column.scale).min(GREATEST_PENALTY);
                }
            }
            Ridge::Full(table)
        };
        // A constant column cannot be standardised, and keeps its own units.
        let ridge = table(
            |one| one.ridge,
            self.ridge_factors,
            |ridge, variance, scale| {
                if variance > 0.0 { ridge * variance } else { ridge / scale / scale }
            },
        );
        let lasso = strengths.iter().any(|one| one.lasso > 0.0).then(|| {
            table(
                |one| one.lasso,
                self.lasso_factors,
                |lasso, variance, scale| {
                    if variance > 0.0 { lasso * variance.sqrt() } else { lasso / scale }
                },
            )
        });
        let bounds = self.has_bounds().then(|| {
            let slopes = columns
                .iter()
                .map(|column| self.bounds_on(column.feature).map(|bound| bound * column.scale));
            std::iter::once([f64::NEG_INFINITY, f64::INFINITY]).chain(slopes).collect()
        });
        Penalty { ridge, lasso, bounds, centre: None }
    }
}
