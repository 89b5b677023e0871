//! One block's penalty: ½ Σ ridge_j (b_j − centre_j)² + Σ lasso_j |b_j| in each lane, with b_j
//! between bounds.
//!
//! A kernel model's is ½ ridge bᵀKb. So some methods take each vector with its image, which is K
//! times it for a kernel model, and otherwise the vector itself.

use std::ops::Range;

use itertools::{iproduct, izip};

use super::{Ridge, Strength, Term};
use crate::block::{Block, Real, strips};
use crate::likelihood::LineValue;

pub struct Penalty<T> {
    pub ridge: Ridge<T>,
    /// Laid out as the ridge is.
    pub lasso: Option<Ridge<T>>,
    /// For each column, the same in every lane.
    pub bounds: Option<Vec<[f64; 2]>>,
    /// What the ridge shrinks each coefficient towards, if not 0.
    pub centre: Option<Block<T>>,
}

/// One lane's penalty along a direction, from its value and derivatives at the start.
///
/// The lasso is taken along its chord, which is never below it for steps of up to 1.
#[derive(Debug, Clone, Copy)]
pub struct PenaltyLine(pub LineValue);

impl PenaltyLine {
    pub fn at(&self, step: f64) -> LineValue {
        let LineValue { value, slope, curvature } = self.0;
        LineValue {
            value: value + step * (slope + 0.5 * step * curvature),
            slope: slope + step * curvature,
            curvature,
        }
    }
}

impl<T> From<Ridge<T>> for Penalty<T> {
    fn from(ridge: Ridge<T>) -> Self {
        Self { ridge, lasso: None, bounds: None, centre: None }
    }
}

impl<T: Real> Penalty<T> {
    pub fn none(width: usize) -> Self {
        Ridge::uniform(vec![0.0; width]).into()
    }

    /// A copy in another precision.
    pub fn convert<U: Real>(&self) -> Penalty<U> {
        let lasso = self.lasso.as_ref().map(|table| table.map(|lasso| lasso));
        let (bounds, centre) = (self.bounds.clone(), self.centre_on(None));
        Penalty { ridge: self.ridge.map(|ridge| ridge), lasso, bounds, centre }
    }

    /// A copy of the centre, on some columns or all.
    fn centre_on<U: Real>(&self, columns: Option<&[u32]>) -> Option<Block<U>> {
        let centre = self.centre.as_ref()?;
        let mut copy = Block::zeros(columns.map_or(centre.rows(), <[u32]>::len), centre.width());
        for (at, row) in copy.chunks_mut(centre.width()).enumerate() {
            let from = centre.row(columns.map_or(at, |some| some[at] as usize));
            izip!(row, from).for_each(|(to, from)| *to = U::from_f64(from.as_f64()));
        }
        Some(copy)
    }

    #[inline]
    pub fn centre_at(&self, column: usize, lane: usize) -> f64 {
        self.centre.as_ref().map_or(0.0, |centre| centre.row(column)[lane].as_f64())
    }

    /// Whether any lane shrinks a column towards something other than 0.
    pub fn is_off_centre(&self, column: usize) -> bool {
        self.centre.as_ref().is_some_and(|all| all.row(column).iter().any(|&at| at != T::ZERO))
    }

    /// Adds this multiple of the ridge's slope at 0 to a gradient.
    pub fn add_slope_at_zero(&self, gradient: &mut Block<f64>, times: f64) {
        let Some(centre) = &self.centre else { return };
        for (column, lane) in iproduct!(1..gradient.rows(), 0..centre.width()) {
            gradient.row_mut(column)[lane] -=
                times * self.ridge.get(column, lane) * self.centre_at(column, lane);
        }
    }

    pub fn retain(&mut self, lanes: &[usize]) {
        self.centre.iter_mut().for_each(|centre| centre.retain(lanes));
        self.ridge.retain(lanes);
        self.lasso.iter_mut().for_each(|lasso| lasso.retain(lanes));
    }

    /// Whether it has neither a lasso nor bounds.
    pub fn is_smooth(&self) -> bool {
        self.lasso.is_none() && self.bounds.is_none()
    }

    #[inline]
    pub fn term(&self, column: usize, lane: usize) -> Term {
        let [lower, upper] =
            self.bounds.as_ref().map_or([f64::NEG_INFINITY, f64::INFINITY], |all| all[column]);
        let lasso = self.lasso.as_ref().map_or(0.0, |lasso| lasso.get(column, lane));
        Term { ridge: self.ridge.get(column, lane), lasso, lower, upper }
    }

    /// Whether a lasso or a bound keeps the first lane's coefficient from growing for ever.
    pub fn restrains(&self, column: usize, coef: f64) -> bool {
        let Term { lasso, lower, upper, .. } = self.term(column, 0);
        lasso > 0.0
            || coef == lower
            || coef == upper
            || if coef > 0.0 { upper } else { lower }.is_finite()
    }

    /// From that at a ridge and a lasso of 1: that at a strength, on some columns or all.
    pub fn at_strength(&self, strength: Strength, columns: Option<&[u32]>) -> Self {
        let pick = |all: &Vec<[f64; 2]>| {
            columns.map_or_else(
                || all.clone(),
                |some| some.iter().map(|&at| all[at as usize]).collect(),
            )
        };
        Self {
            ridge: self.ridge.subset(columns, strength.ridge),
            lasso: self.lasso.as_ref().map(|lasso| lasso.subset(columns, strength.lasso)),
            bounds: self.bounds.as_ref().map(pick),
            centre: self.centre_on(columns),
        }
    }

    /// Each lane's rise in the lasso over a whole step along `direction`.
    pub fn lasso_changes(&self, coef: &Block<T>, direction: &Block<T>) -> Vec<f64> {
        let mut changes = vec![0.0; coef.width()];
        for (column, lane) in
            iproduct!(1..self.lasso.as_ref().map_or(0, |_| coef.rows()), 0..coef.width())
        {
            let (from, step) =
                (coef.row(column)[lane].as_f64(), direction.row(column)[lane].as_f64());
            changes[lane] += self.term(column, lane).lasso_change(from, step);
        }
        changes
    }

    /// Undoes rounding past the bounds, and gives each lane's lasso. Lanes past `classes` stay at 0.
    pub fn confine(&self, coef: &mut Block<T>, classes: Option<usize>) -> Vec<f64> {
        let mut values = vec![0.0; coef.width()];
        for (column, lane) in iproduct!(
            1..if self.is_smooth() { 0 } else { coef.rows() },
            0..classes.unwrap_or(coef.width())
        ) {
            let (term, coef) = (self.term(column, lane), &mut coef.row_mut(column)[lane]);
            *coef = T::from_f64(coef.as_f64().clamp(term.lower, term.upper));
            values[lane] += term.lasso_change(0.0, coef.as_f64());
        }
        values
    }

    /// Each lane's lasso. Lanes past `classes` have none.
    pub fn lasso_values(&self, coef: &Block<T>, classes: Option<usize>) -> Vec<f64> {
        let mut values = vec![0.0; coef.width()];
        let columns = 1..self.lasso.as_ref().map_or(0, |_| coef.rows());
        for (column, lane) in iproduct!(columns, 0..classes.unwrap_or(coef.width())) {
            values[lane] +=
                self.term(column, lane).lasso_change(0.0, coef.row(column)[lane].as_f64());
        }
        values
    }

    /// One lane's value at these coefficients.
    pub fn value(&self, coef: &[f64], lane: usize) -> f64 {
        let value = |(column, &coef): (usize, &f64)| {
            let (term, distance) = (self.term(column, lane), coef - self.centre_at(column, lane));
            0.5 * term.ridge * distance * distance + term.lasso_change(0.0, coef)
        };
        coef.iter().enumerate().map(value).sum()
    }

    /// Adds one strip's terms of twice the ridge's value.
    pub fn add_doubled_value(
        &self,
        range: &Range<usize>,
        coef: &[T],
        image: &[T],
        total: &mut [T],
    ) {
        strips::add_triple(total, self.ridge.strip(range), coef, image);
    }

    /// Adds one strip's terms of the ridge's slope and the curvature along a direction.
    pub fn add_line(
        &self,
        range: &Range<usize>,
        coef: &[T],
        direction: &[T],
        image: &[T],
        [slope, curvature]: [&mut [T]; 2],
    ) {
        let ridge = self.ridge.strip(range);
        strips::add_triple(slope, ridge, coef, image);
        strips::add_triple(curvature, ridge, direction, image);
    }
}
