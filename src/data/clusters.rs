//! The groups of rows whose errors may be correlated.

use crate::error::{Result, ensure};

/// Each row's cluster, as a number that is less than the count of rows.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Clusters<'a> {
    /// One clustering.
    OneWay(&'a [u32]),
    /// Two, such as firms and years.
    TwoWay(&'a [u32], &'a [u32]),
}

impl<'a> Clusters<'a> {
    fn each(self) -> Vec<&'a [u32]> {
        match self {
            Self::OneWay(codes) => vec![codes],
            Self::TwoWay(first, second) => vec![first, second],
        }
    }

    /// How many clusters of each clustering have a row whose weight is not 0.
    pub(crate) fn counts(self, weights: Option<&[f64]>) -> Vec<usize> {
        let count = |codes: &[u32]| {
            let mut is_used = vec![false; codes.len()];
            for (row, &code) in codes.iter().enumerate() {
                is_used[code as usize] |= weights.is_none_or(|weights| weights[row] > 0.0);
            }
            is_used.into_iter().filter(|&is_used| is_used).count()
        };
        self.each().into_iter().map(count).collect()
    }

    /// The weights have been checked.
    pub(super) fn check(self, rows: usize, weights: Option<&[f64]>) -> Result<()> {
        for codes in self.each() {
            ensure!(codes.len() == rows, "`clusters` has {} labels for {rows} rows", codes.len());
            for (row, &code) in codes.iter().enumerate() {
                ensure!(
                    (code as usize) < rows,
                    row = row,
                    "`clusters` has {code} at `row`; each must be less than the {rows} rows"
                );
            }
        }
        ensure!(
            self.counts(weights).into_iter().all(|count| count > 1),
            "`clusters` has only one cluster, and clustered errors need at least two"
        );
        Ok(())
    }
}
