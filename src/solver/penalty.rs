//! The ridge on each coefficient of each lane. The intercept, in row 0, has none.

use std::ops::Range;

use faer::Col;

use crate::block::{Block, Buffer, Real, pick, strips};

pub enum Penalty<T> {
    /// One value for each lane, as the first strip and as every later one. It stays in cache.
    Uniform { lanes: Vec<f64>, first: Buffer<T>, later: Buffer<T> },
    /// One value for each coefficient.
    Full(Block<T>),
}

impl<T: Real> Penalty<T> {
    pub fn uniform(lanes: Vec<f64>) -> Self {
        let (mut first, later) = (strips::spread(&lanes), strips::spread(&lanes));
        first[..lanes.len()].fill(T::ZERO);
        Self::Uniform { lanes, first, later }
    }

    /// The values for one strip of a coefficient block.
    pub fn strip(&self, range: &Range<usize>) -> &[T] {
        match self {
            Self::Uniform { first, .. } if range.start == 0 => &first[..range.len()],
            Self::Uniform { later, .. } => &later[..range.len()],
            Self::Full(block) => &block[range.clone()],
        }
    }

    pub fn retain(&mut self, kept: &[usize]) {
        match self {
            Self::Uniform { lanes, .. } => *self = Self::uniform(pick(lanes, kept)),
            Self::Full(block) => block.retain(kept),
        }
    }

    pub fn get(&self, row: usize, lane: usize) -> f64 {
        match self {
            Self::Uniform { .. } if row == 0 => 0.0,
            Self::Uniform { lanes, .. } => lanes[lane],
            Self::Full(block) => block.row(row)[lane].wide(),
        }
    }

    /// One lane's penalty on these coefficients.
    pub fn value(&self, coef: &[f64], lane: usize) -> f64 {
        let term = |(column, coef): (usize, &f64)| self.get(column, lane) * coef * coef;
        0.5 * coef.iter().enumerate().map(term).sum::<f64>()
    }

    /// The first lane's ridge on each of so many columns.
    pub fn column(&self, columns: usize) -> Col<f64> {
        Col::from_fn(columns, |column| self.get(column, 0))
    }

    /// Each lane's least and greatest ridge, leaving out the intercept.
    pub fn extremes(&self) -> Vec<(f64, f64)> {
        match self {
            Self::Uniform { lanes, .. } => lanes.iter().map(|&ridge| (ridge, ridge)).collect(),
            Self::Full(block) => {
                let mut extremes = vec![(f64::INFINITY, 0.0_f64); block.width()];
                for row in block.chunks_exact(block.width()).skip(1) {
                    for ((least, most), &ridge) in extremes.iter_mut().zip(row) {
                        (*least, *most) = (least.min(ridge.wide()), most.max(ridge.wide()));
                    }
                }
                extremes
            }
        }
    }

    /// A function of every value but the intercept's, which stays 0.
    pub fn map<U: Real>(&self, function: impl Fn(f64) -> f64) -> Penalty<U> {
        match self {
            Self::Uniform { lanes, .. } => {
                Penalty::uniform(lanes.iter().map(|&x| function(x)).collect())
            }
            Self::Full(block) => {
                let mut mapped = Block::zeros(block.rows(), block.width());
                let pairs = mapped.iter_mut().zip(block.iter()).skip(block.width());
                pairs.for_each(|(to, &ridge)| *to = U::of(function(ridge.wide())));
                Penalty::Full(mapped)
            }
        }
    }
}
