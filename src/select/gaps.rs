//! Missing numbers in cross-validation.

use itertools::izip;

use crate::block::{Real, try_zeros};
use crate::data::{Matrix, with_floats};
use crate::error::{Result, ensure};

/// Cells of X that hold a mean in place of a missing value. Each fold takes its own means, from
/// the rows that it trains on.
#[derive(Debug, Clone, Copy)]
pub struct Gaps<'a> {
    /// Each one's place among the values of X.
    pub places: &'a [usize],
    /// Each one's place in a row of `means`.
    pub slots: &'a [u32],
    /// A row for each fold.
    pub means: &'a [f64],
}

impl Gaps<'_> {
    /// The values of X, as one of so many folds sees them.
    pub(super) fn filled(&self, x: Matrix, fold: usize, folds: usize) -> Result<Vec<f64>> {
        let means = &self.means[fold * (self.means.len() / folds)..][..self.means.len() / folds];
        let mut values = try_zeros(x.entries());
        with_floats!(x.values(), |old| izip!(&mut values, old)
            .for_each(|(new, old)| *new = old.as_f64()));
        for (&place, &slot) in izip!(self.places, self.slots) {
            ensure!(
                place < values.len() && (slot as usize) < means.len(),
                "the gaps do not match X"
            );
            values[place] = means[slot as usize];
        }
        Ok(values)
    }
}
