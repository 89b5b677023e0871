//! X as the caller holds it, borrowed.

use sprs::CsMatViewI;

use crate::error::{Error, Result, ensure};

/// Rows and columns are numbered in 32 bits.
pub const LONGEST_SIDE: usize = u32::MAX as usize - 1;

/// Values in either precision.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs)]
pub enum Floats<'a> {
    F32(&'a [f32]),
    F64(&'a [f64]),
}

/// Indices of either width.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs)]
pub enum Indices<'a> {
    I32(&'a [i32]),
    I64(&'a [i64]),
}

/// Evaluates `$body` with `$slice` bound to the slice inside a [`Floats`].
macro_rules! with_floats {
    ($floats:expr, |$slice:ident| $body:expr) => {
        match $floats {
            $crate::data::Floats::F32($slice) => $body,
            $crate::data::Floats::F64($slice) => $body,
        }
    };
}

/// Evaluates `$body` with `$slice` bound to the slice inside an [`Indices`].
macro_rules! with_indices {
    ($indices:expr, |$slice:ident| $body:expr) => {
        match $indices {
            $crate::data::Indices::I32($slice) => $body,
            $crate::data::Indices::I64($slice) => $body,
        }
    };
}
pub(crate) use {with_floats, with_indices};

/// Compressed sparse rows. A row's indices may be in any order, and repeated ones are summed.
#[derive(Debug, Clone, Copy)]
pub struct Csr<'a> {
    /// Rows and columns.
    pub shape: (usize, usize),
    /// Where each row starts, and where the last one ends.
    pub indptr: Indices<'a>,
    /// Each entry's column.
    pub indices: Indices<'a>,
    /// Each entry's value.
    pub values: Floats<'a>,
}

/// Which way a dense matrix is contiguous.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// C order.
    RowMajor,
    /// Fortran order.
    ColumnMajor,
}

/// A contiguous dense matrix.
#[derive(Debug, Clone, Copy)]
pub struct Dense<'a> {
    /// Rows and columns.
    pub shape: (usize, usize),
    /// How `values` is laid out.
    pub order: Order,
    /// Every entry.
    pub values: Floats<'a>,
}

/// A feature matrix. Each call checks it, so malformed arrays give an error.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs)]
pub enum Matrix<'a> {
    Csr(Csr<'a>),
    Dense(Dense<'a>),
}

impl<'a> Matrix<'a> {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Csr(csr) => csr.shape,
            Self::Dense(dense) => dense.shape,
        }
    }

    pub(crate) fn check_shape(&self) -> Result<()> {
        let (rows, columns) = self.shape();
        ensure!(
            rows.max(columns) <= LONGEST_SIDE,
            "`X` is {rows} by {columns}, and neither may be more than {LONGEST_SIDE}"
        );
        Ok(())
    }

    /// Stored entries.
    pub fn entries(&self) -> usize {
        with_floats!(self.values(), |values| values.len())
    }

    pub(crate) fn values(&self) -> Floats<'a> {
        let (Self::Csr(Csr { values, .. }) | Self::Dense(Dense { values, .. })) = *self;
        values
    }

    pub(crate) fn with_values(self, values: Floats<'a>) -> Self {
        match self {
            Self::Csr(csr) => Self::Csr(Csr { values, ..csr }),
            Self::Dense(dense) => Self::Dense(Dense { values, ..dense }),
        }
    }
}

impl Dense<'_> {
    pub(crate) fn check_size(&self) -> Result<()> {
        let ((rows, columns), entries) = (self.shape, Matrix::Dense(*self).entries());
        ensure!(
            rows.checked_mul(columns) == Some(entries),
            "`X` has {entries} values for {rows} rows and {columns} columns"
        );
        Ok(())
    }

    /// The distance from one row to the next, and from one column to the next.
    pub(crate) fn strides(&self) -> (usize, usize) {
        match self.order {
            Order::RowMajor => (self.shape.1, 1),
            Order::ColumnMajor => (1, self.shape.0),
        }
    }

    pub(crate) fn get(&self, row: usize, column: usize) -> f64 {
        let (down, across) = self.strides();
        match self.values {
            Floats::F32(values) => values[row * down + column * across].into(),
            Floats::F64(values) => values[row * down + column * across],
        }
    }

    /// Names the first value in a row that is not finite.
    pub(crate) fn check_row(&self, row: usize) -> Result<()> {
        (0..self.shape.1).try_for_each(|column| check_finite(self.get(row, column), row, column))
    }
}

pub(crate) fn check_finite(value: f64, row: usize, column: usize) -> Result<()> {
    ensure!(value.is_finite(), row = row, column = column, "`X` has {value} at `row`, `column`");
    Ok(())
}

impl<'a> TryFrom<CsMatViewI<'a, f64, i32>> for Matrix<'a> {
    type Error = Error;

    fn try_from(matrix: CsMatViewI<'a, f64, i32>) -> Result<Self> {
        ensure!(matrix.is_csr(), "`X` must be stored by rows");
        let shape = matrix.shape();
        let (indptr, indices, values) = matrix.into_raw_storage();
        let (indptr, indices) = (Indices::I32(indptr), Indices::I32(indices));
        Ok(Self::Csr(Csr { shape, indptr, indices, values: Floats::F64(values) }))
    }
}
