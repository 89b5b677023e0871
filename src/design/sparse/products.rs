//! The design for sparse X: packed indices of its own, and the caller's values.

use std::ops::Range;

use faer::MatMut;

use super::packing::Packing;
use super::shuffled::{self, AllRows};
use super::simd::{self, Entries, Ones, Squared, Visit};
use crate::block::{Block, Buffer, Real};
use crate::data::Floats;
use crate::design::survey::census;
use crate::design::{Design, Power, Products, RowProducts, Rows, Shape};
use crate::runtime::Team;

/// Longer rows hide a mispredicted loop exit, and are better read in the order they are stored.
const SHORT_ROW: usize = 128;
/// About as many cache misses as a core can wait for at once.
const ENTRIES_AHEAD: usize = 32;

/// A column with as many entries is busy.
const BUSY_ENTRIES: u32 = 512;

pub enum Values<'a> {
    Ones,
    Borrowed(Floats<'a>),
    Owned(Buffer<f64>),
}

macro_rules! with_entries {
    ($values:expr, |$entries:ident| $body:expr) => {
        match $values {
            Values::Ones => {
                let $entries = Ones;
                $body
            }
            &Values::Borrowed(Floats::F32($entries)) => $body,
            &Values::Borrowed(Floats::F64($entries)) => $body,
            Values::Owned(values) => {
                let $entries: &[f64] = values;
                $body
            }
        }
    };
}

/// Evaluates `$body` for each run of lanes in a block, with the run's length as the constant `L`.
macro_rules! for_lanes {
    ($width:expr, |$lane:ident| $body:expr) => {
        for $lane in (0..$width).step_by(16) {
            for_lanes!($width - $lane, $body, 1 => 1, 2 => 2, 4 => 4, 6 => 6, 8 => 8, 12 => 12, _ => 16)
        }
    };
    ($left:expr, $body:expr, $($pattern:pat => $lanes:literal),*) => {
        match $left {
            $($pattern => {
                const L: usize = $lanes;
                $body
            })*
        }
    };
}

pub struct SparseDesign<'a> {
    shape: Shape,
    starts: Buffer<usize>,
    packing: Packing,
    values: Values<'a>,
    /// Each tile's rows by length, which makes the end of each inner loop predictable.
    order: Buffer<u16>,
    /// The value in the leading column.
    constant: f64,
    rows_ahead: usize,
}

impl<'a> SparseDesign<'a> {
    pub fn new(
        starts: Buffer<usize>,
        packing: Packing,
        values: Values<'a>,
        squares: f64,
        intercept: bool,
        team: &Team,
    ) -> Self {
        let (rows, entries) = (starts.len() - 1, packing.indices().len());
        let tile_rows = Shape::rows_per_tile(rows, entries);
        let mut order = Buffer::zeros(rows);
        let share = rows.div_ceil(team.parts(rows)).next_multiple_of(tile_rows);
        let pairs = team.map(order.chunks_mut(share).enumerate(), |(part, order)| {
            let tiles = order.chunks_mut(tile_rows).enumerate();
            tiles
                .map(|(tile, order)| sort_rows(&starts[part * share + tile * tile_rows..], order))
                .sum::<f64>()
        });
        let shape = Shape {
            rows,
            columns: packing.source().len() + 1,
            entries,
            tile_rows,
            gram_cost: 2.0 + pairs.iter().sum::<f64>() / (entries + rows) as f64,
            busy_columns: 1 + packing.columns_with(BUSY_ENTRIES),
            row_square: squares / rows as f64,
            binary: matches!(values, Values::Ones),
            is_sparse: true,
            skips_rows: true,
        };
        let rows_ahead = (ENTRIES_AHEAD * rows).div_ceil(entries.max(1));
        Self { shape, starts, packing, values, order, constant: f64::from(intercept), rows_ahead }
    }

    fn visit<'s, E>(
        &'s self,
        rows: &Rows<'s>,
        values: E,
        lane: usize,
        width: usize,
    ) -> Visit<'s, E> {
        Visit {
            starts: &self.starts[rows.span.start..],
            indices: self.packing.indices(),
            columns: self.packing.source().len() + 1,
            values,
            rows: rows.picks.unwrap_or(&self.order[rows.span.clone()]),
            compact: rows.picks.is_some(),
            rows_ahead: self.rows_ahead,
            lane,
            width,
        }
    }

    fn all_rows<E>(&self, values: E) -> AllRows<'_, E> {
        let (indices, columns) = (self.packing.indices(), self.packing.source().len() + 1);
        AllRows {
            starts: &self.starts,
            indices,
            columns,
            values,
            rows_ahead: self.rows_ahead.min(6),
        }
    }

    fn gather_entries<T: Real>(
        &self,
        rows: &Rows,
        values: impl Entries,
        v: &Block<T>,
        out: &mut [T],
    ) {
        for_lanes!(v.width(), |lane| {
            let visit = self.visit(rows, values, lane, v.width());
            // SAFETY: a `Packing`'s indices are private, and at most its number of columns.
            unsafe { simd::gather::<T, _, L>(visit, v, out) }
        });
    }

    fn scatter_entries<T: Real>(
        &self,
        rows: &Rows,
        values: impl Entries,
        u: &[T],
        band: Range<usize>,
        out: &mut [T],
    ) {
        let width = out.len() / band.len();
        if band.len() < self.shape.columns {
            let visit = self.visit(rows, values, 0, width);
            return simd::scatter_band(visit, T::from_f64(self.constant), u, band, out);
        }
        for_lanes!(width, |lane| {
            let visit = self.visit(rows, values, lane, width);
            // SAFETY: a `Packing`'s indices are private, and at most its number of columns.
            unsafe { simd::scatter::<T, _, L>(visit, T::from_f64(self.constant), u, out) }
        });
    }

    fn gram_entries(
        &self,
        rows: &Rows,
        values: impl Entries,
        weights: &[f64],
        mut out: MatMut<f64>,
    ) {
        let (starts, indices): (&[usize], _) = (&self.starts, self.packing.indices());
        for (slot, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            let range = starts[rows.get(slot)]..starts[rows.get(slot) + 1];
            let (indices, values) = (&indices[range.clone()], values.slice(range));
            out[(0, 0)] += weight * self.constant;
            for (at, &index) in indices.iter().enumerate() {
                let column = out.as_mut().col_mut(index as usize).try_as_col_major_mut();
                let column = column.expect("contiguous columns").as_slice_mut();
                let scaled = weight * values.get::<f64>(at);
                column[0] += scaled * self.constant;
                assert!(column.len() >= self.shape.columns);
                for (before, &other) in indices[..=at].iter().enumerate() {
                    // SAFETY: a `Packing`'s indices are private, and less than the design's columns.
                    let entry = unsafe { column.get_unchecked_mut(other as usize) };
                    *entry += scaled * values.get::<f64>(before);
                }
            }
        }
    }
}

/// Sorts a tile's short rows by length, and counts the pairs of entries that share a row.
fn sort_rows(starts: &[usize], order: &mut [u16]) -> f64 {
    let lengths = starts[..=order.len()].windows(2).map(|pair| pair[1] - pair[0]);
    let mut next = [0_u16; SHORT_ROW + 2];
    lengths.clone().for_each(|length| next[length.min(SHORT_ROW) + 1] += 1);
    (1..next.len()).for_each(|length| next[length] += next[length - 1]);
    let mut pairs = 0.0;
    for (row, length) in lengths.enumerate() {
        let slot = &mut next[length.min(SHORT_ROW)];
        order[usize::from(*slot)] = row as u16;
        *slot += 1;
        pairs += (length as f64).powi(2) / 2.0;
    }
    pairs
}

impl<T: Real> Products<T> for SparseDesign<'_> {
    fn gather(&self, rows: &Rows, power: Power, v: &Block<T>, out: &mut [T]) {
        with_entries!(&self.values, |values| match power {
            Power::First => self.gather_entries(rows, values, v, out),
            Power::Second => self.gather_entries(rows, Squared(values), v, out),
        });
    }

    fn scatter(&self, rows: &Rows, power: Power, u: &[T], band: Range<usize>, out: &mut [T]) {
        with_entries!(&self.values, |values| match power {
            Power::First => self.scatter_entries(rows, values, u, band, out),
            Power::Second => self.scatter_entries(rows, Squared(values), u, band, out),
        });
    }

    fn bands(&self, count: usize) -> Vec<Range<usize>> {
        self.packing.bands(count)
    }
}

/// Evaluates `$body` with a block's width as the constant `L`, and the values as `$entries`.
macro_rules! with_block {
    ($block:expr, $values:expr, |$entries:ident| $body:expr) => {{
        assert!($block.width().is_power_of_two() && $block.width() <= 16);
        with_entries!($values, |$entries| for_lanes!($block.width(), $body, 1 => 1, 2 => 2, 4 => 4, 8 => 8, _ => 16))
    }};
}

impl RowProducts for SparseDesign<'_> {
    fn gather_rows(&self, rows: &[u32], v: &Block<f32>, out: &mut [f32]) {
        with_block!(v, &self.values, |values| {
            // SAFETY: a `Packing`'s indices are private, and at most its number of columns.
            unsafe { shuffled::gather::<_, L>(self.all_rows(values), rows, v, out) }
        });
    }

    fn scatter_rows(&self, rows: &[u32], leading: f32, u: &[f32], out: &mut Block<f32>) {
        with_block!(out, &self.values, |values| {
            // SAFETY: a `Packing`'s indices are private, and at most its number of columns.
            unsafe { shuffled::scatter::<_, L>(self.all_rows(values), rows, leading, u, out) }
        });
    }

    fn scatter_scaled(&self, rows: &[u32], scales: &Block<f32>, u: &[f32], out: &mut Block<f32>) {
        with_block!(out, &self.values, |values| shuffled::scatter_scaled::<_, L>(
            self.all_rows(values),
            rows,
            scales,
            u,
            out
        ));
    }
}

impl Design for SparseDesign<'_> {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn order(&self, tile: usize) -> &[u16] {
        &self.order[self.shape.tile(tile).span]
    }

    fn subset(&self, columns: &[u32], team: &Team) -> Box<dyn Design + Send> {
        let (packing, starts, places) =
            self.packing.subset(&self.starts, columns, !self.shape.binary, team);
        let (entries, intercept) = (packing.indices().len(), self.constant != 0.0);
        if self.shape.binary {
            return Box::new(SparseDesign::new(
                starts,
                packing,
                Values::Ones,
                entries as f64,
                intercept,
                team,
            ));
        }
        let mut values = Buffer::<f64>::zeros(entries);
        let mut rest = &mut values[..];
        let parts = places.iter().map(|part| (part, rest.split_off_mut(..part.len())));
        team.map(parts, |(places, values)| {
            let pairs = places.iter().zip(values.expect("a value for each place"));
            with_entries!(&self.values, |old| pairs
                .for_each(|(&at, to)| *to = Entries::get(old, at)));
        });
        let squares = census(Floats::F64(&values), entries, team).squares;
        Box::new(SparseDesign::new(
            starts,
            packing,
            Values::Owned(values),
            squares,
            intercept,
            team,
        ))
    }

    fn row_products(&self) -> Option<&dyn RowProducts> {
        Some(self)
    }

    fn ones_in_each_row(&self) -> Option<Vec<f32>> {
        let lengths = self.starts.windows(2).map(|pair| (pair[1] - pair[0]) as f32);
        self.shape.binary.then(|| lengths.collect())
    }

    fn visit_row(&self, row: usize, visit: &mut dyn FnMut(usize, f64)) {
        let (span, indices) = (self.starts[row]..self.starts[row + 1], self.packing.indices());
        visit(0, self.constant);
        with_entries!(&self.values, |values| span
            .for_each(|at| visit(indices[at] as usize, Entries::get(values, at))));
    }

    fn gram(&self, rows: &Rows, weights: &[f64], out: MatMut<f64>) {
        with_entries!(&self.values, |values| self.gram_entries(rows, values, weights, out));
    }
}
