//! X times a block of vectors, and its transpose.
//!
//! A design is X behind a leading column of ones, so row 0 of every coefficient block is the
//! intercept. Without an intercept that column is zero. Designs work on one tile of rows at a
//! time, so that a pass can multiply, weight and multiply back while the tile is in cache.

mod columns;
mod conditioning;
mod dense;
mod disjoint;
mod operator;
mod outliers;
pub mod passes;
mod prepared;
mod scoring;
mod sparse;
mod survey;
mod taming;
#[cfg(test)]
mod tests;
pub mod tiles;
mod transposer;

use std::ops::Range;

use faer::MatMut;

use crate::block::Block;
use crate::runtime::Team;
pub use columns::{Column, Columns};
pub use conditioning::{Conditioning, Extent, power_of_two_below};
pub use dense::add_gram;
pub use disjoint::{Blocks, Disjoint};
pub use operator::Operator;
pub use outliers::has_outliers;
pub use prepared::Prepared;
pub use prepared::extents;
pub use scoring::{Scorer, add_table_scores};
pub use taming::{count_huge_cells, tame};
pub use transposer::Transposer;

/// The most rows in a tile.
const TILE_ROWS: usize = 512;
/// The entries in a tile, where rows are long: few enough to stay in cache.
const TILE_ENTRIES: usize = 32_768;

/// A design's size, and what its products cost.
#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Shape {
    pub rows: usize,
    /// Counting the leading column.
    pub columns: usize,
    /// Stored entries.
    pub entries: usize,
    pub tile_rows: usize,
    /// The time to form XᵀWX, in units of the time that one product with X takes.
    pub gram_cost: f64,
    /// The leading columns, which have the most entries. Each of the others has a few hundred at most.
    pub busy_columns: usize,
    /// The mean of a row's sum of squares.
    pub row_square: f64,
    /// Whether every entry is 0 or 1.
    pub binary: bool,
    pub is_sparse: bool,
    /// Whether leaving rows out of a product saves time.
    pub skips_rows: bool,
}

impl Shape {
    fn rows_per_tile(rows: usize, entries: usize) -> usize {
        (TILE_ENTRIES * rows / entries.max(1)).clamp(32, TILE_ROWS).next_multiple_of(32)
    }

    /// The sum of the squares of all the entries.
    pub fn squares(&self) -> f64 {
        self.row_square * self.rows as f64
    }

    pub fn tiles(&self) -> usize {
        self.rows.div_ceil(self.tile_rows)
    }

    /// Every row of a tile.
    pub fn tile(&self, tile: usize) -> Rows<'static> {
        let first = tile * self.tile_rows;
        Rows { span: first..self.rows.min(first + self.tile_rows), picks: None }
    }
}

/// Rows of one tile. Values that go with them are stored in the same order, without gaps.
#[derive(Debug, Clone)]
pub struct Rows<'a> {
    pub span: Range<usize>,
    /// Counted from the start of the span. `None` is all of them.
    pub picks: Option<&'a [u16]>,
}

impl Rows<'_> {
    pub fn count(&self) -> usize {
        self.picks.map_or(self.span.len(), <[u16]>::len)
    }

    #[inline(always)]
    fn get(&self, slot: usize) -> usize {
        self.span.start + self.picks.map_or(slot, |picks| picks[slot].into())
    }
}

/// Whether a product uses X or its element-wise square.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Power {
    First,
    Second,
}

impl Power {
    fn raise(self, value: f64) -> f64 {
        if self == Self::First { value } else { value * value }
    }
}

/// Products in one precision.
pub trait Products<T>: Sync {
    /// `out = X[rows] v`
    fn gather(&self, rows: &Rows, power: Power, v: &Block<T>, out: &mut [T]);

    /// `out += X[rows, band]ᵀ u`
    fn scatter(&self, rows: &Rows, power: Power, u: &[T], band: Range<usize>, out: &mut [T]);

    /// The columns in at most `count` bands of about equal work, and at least one.
    fn bands(&self, count: usize) -> Vec<Range<usize>>;
}

/// Single-precision products with a few rows from anywhere in X, for blocks whose width is a power
/// of two up to 16.
pub trait RowProducts: Sync {
    /// `out = X[rows] v`, for as many of `rows` as there is room for. The rest start to load.
    fn gather_rows(&self, rows: &[u32], v: &Block<f32>, out: &mut [f32]);

    /// `out += X[rows]ᵀ u`, with `leading` in the leading column.
    fn scatter_rows(&self, rows: &[u32], leading: f32, u: &[f32], out: &mut Block<f32>);

    /// `out += scales ⊙ X[rows]ᵀ u`
    fn scatter_scaled(&self, rows: &[u32], scales: &Block<f32>, u: &[f32], out: &mut Block<f32>);
}

/// A matrix that a model can be fitted to.
pub trait Design: Products<f32> + Products<f64> {
    fn shape(&self) -> Shape;

    /// A tile's rows, in the order that is quickest to visit them.
    fn order(&self, tile: usize) -> &[u16];

    /// Each column's sum of squares, if that is already known.
    fn column_squares(&self) -> Option<&[f64]> {
        None
    }

    /// A copy of these columns alone. They are in rising order, and the first is the leading one.
    fn subset(&self, columns: &[u32], team: &Team) -> Box<dyn Design + Send>;

    /// `None` unless its rows are sparse.
    fn row_products(&self) -> Option<&dyn RowProducts> {
        None
    }

    /// If every stored entry is 1, how many each row has.
    fn ones_in_each_row(&self) -> Option<Vec<f32>> {
        None
    }

    /// Gives `visit` the column and value of each of a row's stored entries.
    fn visit_row(&self, row: usize, visit: &mut dyn FnMut(usize, f64));

    fn row(&self, row: usize) -> Vec<(usize, f64)> {
        let mut entries = Vec::new();
        self.visit_row(row, &mut |column, value| entries.push((column, value)));
        entries
    }

    /// Adds to `out` a matrix A for which A + Aᵀ - diag(A) is `X[rows]ᵀ diag(weights) X[rows]`.
    fn gram(&self, rows: &Rows, weights: &[f64], out: MatMut<f64>);
}
