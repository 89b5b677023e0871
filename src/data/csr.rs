//! Checks on the caller's sparse rows.

use std::ops::Range;

use sprs::{CsMatI, TriMatI};

use super::matrix::{Csr, Floats, Indices, Matrix, check_finite, with_floats, with_indices};
use crate::block::{Buffer, Real};
use crate::error::{Result, ensure};
use crate::runtime::memory;

/// `i32` or `i64`.
pub trait Index: Copy + Send + Sync + Into<i64> {
    /// A negative index becomes one past every bound.
    #[inline(always)]
    fn position(self) -> usize {
        self.into() as usize
    }
}

impl Index for i32 {}
impl Index for i64 {}

/// A [`Csr`] whose row boundaries are known to be in order and inside its arrays.
pub struct Bounded<'a> {
    pub csr: Csr<'a>,
    pub starts: Buffer<usize>,
}

impl<'a> Bounded<'a> {
    pub fn new(csr: Csr<'a>) -> Result<Self> {
        let rows = csr.shape.0;
        let entries = with_indices!(csr.indices, |indices| indices.len());
        let entries = entries.min(Matrix::Csr(csr).entries());
        let bounds = with_indices!(csr.indptr, |indptr| indptr.len());
        ensure!(bounds == rows + 1, "`X`.indptr has {bounds} entries for {rows} rows");
        let mut starts = Buffer::zeros(bounds);
        with_indices!(csr.indptr, |indptr| {
            starts.iter_mut().zip(indptr).for_each(|(start, at)| *start = at.position());
        });
        ensure!(starts[0] == 0, row = 0, "`X`.indptr must start at 0 in `row`");
        for (row, pair) in starts.windows(2).enumerate() {
            ensure!(pair[0] as i64 <= pair[1] as i64, row = row, "`X`.indptr decreases at `row`");
            ensure!(
                pair[1] <= entries,
                row = row,
                "`X`.indptr ends past X's {entries} entries at `row`"
            );
        }
        Ok(Self { csr, starts })
    }

    pub fn entries(&self) -> usize {
        self.starts[self.csr.shape.0]
    }

    /// A row's columns and values.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        (self.starts[row]..self.starts[row + 1]).map(|at| {
            let column = with_indices!(self.csr.indices, |indices| indices[at].position());
            (column, with_floats!(self.csr.values, |values| values[at].as_f64()))
        })
    }

    /// Names the first entry of a row that is out of range or not finite.
    pub fn check_row(&self, row: usize) -> Result<()> {
        let columns = self.csr.shape.1;
        self.row(row).try_for_each(|(column, value)| {
            let index = column as i64;
            ensure!(
                column < columns,
                row = row,
                "`X` has column index {index} in `row`, but {columns} columns"
            );
            check_finite(value, row, column)
        })
    }

    /// Cuts the rows into `parts` runs of about equal work.
    pub fn split(&self, parts: usize) -> Vec<Range<usize>> {
        let rows = self.csr.shape.0;
        let cut = |part: usize| match part {
            _ if part == parts => rows,
            _ => self.starts.partition_point(|&start| start < self.entries() / parts * part),
        };
        (0..parts).map(|part| cut(part)..cut(part + 1)).collect()
    }

    /// A copy in which repeated entries are summed. Every row must have passed its check.
    pub fn summed(&self) -> Owned {
        memory::require(6 * self.entries() + 2 * self.csr.shape.0);
        let mut triplets = TriMatI::<f64, i64>::with_capacity(self.csr.shape, self.entries());
        for row in 0..self.csr.shape.0 {
            self.row(row).for_each(|(column, value)| triplets.add_triplet(row, column, value));
        }
        triplets.to_csr()
    }
}

/// Sparse rows that had to be copied.
pub type Owned = CsMatI<f64, i64>;

pub fn borrow(matrix: &Owned) -> Csr<'_> {
    let (indptr, indices, values) = matrix.view().into_raw_storage();
    let (indptr, indices) = (Indices::I64(indptr), Indices::I64(indices));
    Csr { shape: matrix.shape(), indptr, indices, values: Floats::F64(values) }
}
