//! The ridge on each coefficient of each lane. The intercept, in row 0, has none.

use std::ops::Range;

use faer::Col;

use crate::block::{Block, Buffer, Real, pick, strips};

/// One lane's least and greatest ridge, leaving out the intercept.
#[derive(Debug, Clone, Copy)]
pub struct RidgeRange {
    pub least: f64,
    pub most: f64,
}

pub enum Ridge<T> {
    /// One value for each lane, as the first strip and as every later one. It stays in cache.
    Uniform { lanes: Vec<f64>, first: Buffer<T>, later: Buffer<T> },
    /// One value for each coefficient.
    Full(Block<T>),
}

impl<T: Real> Ridge<T> {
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
            Self::Full(block) => block.row(row)[lane].as_f64(),
        }
    }

    /// The first lane's ridge on each of so many columns.
    pub fn column(&self, columns: usize) -> Col<f64> {
        Col::from_fn(columns, |column| self.get(column, 0))
    }

    pub fn ranges(&self) -> Vec<RidgeRange> {
        match self {
            Self::Uniform { lanes, .. } => {
                lanes.iter().map(|&ridge| RidgeRange { least: ridge, most: ridge }).collect()
            }
            Self::Full(block) => {
                let mut ranges =
                    vec![RidgeRange { least: f64::INFINITY, most: 0.0 }; block.width()];
                for row in block.chunks_exact(block.width()).skip(1) {
                    for (RidgeRange { least, most }, ridge) in ranges.iter_mut().zip(row) {
                        (*least, *most) = (least.min(ridge.as_f64()), most.max(ridge.as_f64()));
                    }
                }
                ranges
            }
        }
    }

    /// The least over the lanes, if each has one value.
    pub fn least_if_uniform(&self) -> Option<f64> {
        let Self::Uniform { lanes, .. } = self else { return None };
        lanes.iter().copied().reduce(f64::min)
    }

    /// These rows alone, each times a factor.
    pub fn subset(&self, rows: Option<&[u32]>, factor: f64) -> Self {
        let scaled = |value: f64| if value == 0.0 { 0.0 } else { (value * factor).min(1e300) };
        let (Self::Full(block), Some(rows)) = (self, rows) else { return self.map(scaled) };
        let mut subset = Block::zeros(rows.len(), block.width());
        for (to, &row) in subset.chunks_mut(block.width()).zip(rows) {
            to.iter_mut()
                .zip(block.row(row as usize))
                .for_each(|(to, from)| *to = T::from_f64(scaled(from.as_f64())));
        }
        Self::Full(subset)
    }

    /// A function of every value but the intercept's, which stays 0.
    pub fn map<U: Real>(&self, function: impl Fn(f64) -> f64) -> Ridge<U> {
        match self {
            Self::Uniform { lanes, .. } => {
                Ridge::uniform(lanes.iter().map(|&x| function(x)).collect())
            }
            Self::Full(block) => {
                let mut mapped = Block::zeros(block.rows(), block.width());
                let pairs = mapped.iter_mut().zip(block.iter()).skip(block.width());
                pairs.for_each(|(to, &ridge)| *to = U::from_f64(function(ridge.as_f64())));
                Ridge::Full(mapped)
            }
        }
    }
}
