//! What is to be predicted.

use sprs::CsMatI;

/// For each class, the rows that belong to it: a 0/1 matrix of classes by rows.
pub type ClassRows = CsMatI<(), u32, usize>;

/// What is to be predicted.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Response<'a> {
    /// One number for each row.
    Values(&'a [f64]),
    /// A model for each class.
    Classes {
        /// The rows of each.
        members: &'a ClassRows,
        /// Whether each row is in exactly one.
        exclusive: bool,
    },
}

impl Response<'_> {
    /// How many sets of coefficients it takes.
    pub(crate) fn models(&self) -> usize {
        match self {
            Self::Values(_) => 1,
            Self::Classes { members, .. } => members.rows(),
        }
    }
}
