//! One block's penalty: ½ Σ ridge_j b_j² in each lane.
//!
//! A kernel model's is ½ ridge bᵀKb. So the methods here take each vector with its image, which is
//! K times it for a kernel model, and otherwise the vector itself.

use std::ops::Range;

use super::Ridge;
use crate::block::{Real, strips};
use crate::likelihood::LineValue;

pub struct Penalty<T> {
    pub ridge: Ridge<T>,
}

/// One lane's penalty along a direction, from its value and derivatives at the start.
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
        Self { ridge }
    }
}

impl<T: Real> Penalty<T> {
    pub fn none(width: usize) -> Self {
        Ridge::uniform(vec![0.0; width]).into()
    }

    /// A copy in another precision.
    pub fn convert<U: Real>(&self) -> Penalty<U> {
        self.ridge.map(|ridge| ridge).into()
    }

    pub fn retain(&mut self, lanes: &[usize]) {
        self.ridge.retain(lanes);
    }

    /// One lane's value at these coefficients.
    pub fn value(&self, coef: &[f64], lane: usize) -> f64 {
        let term = |(column, coef): (usize, &f64)| self.ridge.get(column, lane) * coef * coef;
        0.5 * coef.iter().enumerate().map(term).sum::<f64>()
    }

    /// Adds one strip's terms of twice the value.
    pub fn add_doubled_value(
        &self,
        range: &Range<usize>,
        coef: &[T],
        image: &[T],
        total: &mut [T],
    ) {
        strips::add_triple(total, self.ridge.strip(range), coef, image);
    }

    /// Adds one strip's terms of the slope and the curvature along a direction.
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
