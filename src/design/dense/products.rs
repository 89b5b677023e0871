//! The design for dense X, in either order.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

use super::Patch;
use super::simd::add_product;
use crate::block::{Block, Buffer, Real, prefetch};
use crate::data::{Dense, Floats, Order, with_floats};
use crate::design::{Design, Power, Products, Rows, Shape, TILE_ROWS, passes};
use crate::runtime::Team;

/// Few enough that a tile is still in cache when it is read again.
const TILE_ENTRIES: usize = 8_192;
/// With this many features, a matrix product needs more rows to repay reading its coefficients.
const MANY_FEATURES: usize = 200;
const MOST_TILE_ENTRIES: usize = 65_536;
/// How many multiply-adds a matrix product does in the time that a pass streams one entry.
const MATMUL_SPEEDUP: f64 = 10.0;

/// What stands in for the values of X.
pub enum Conditioned {
    Nothing,
    Some(Patch),
    /// In the same order.
    All(Buffer<f64>),
}

pub struct DenseDesign<'a> {
    shape: Shape,
    x: Dense<'a>,
    conditioned: Conditioned,
    order: Vec<u16>,
    column_squares: Vec<f64>,
    /// The value in the leading column.
    constant: f64,
}

impl<'a> DenseDesign<'a> {
    pub fn new(x: Dense<'a>, conditioned: Conditioned, intercept: bool, team: &Team) -> Self {
        let (rows, features) = x.shape;
        let tile_rows = (if features >= MANY_FEATURES { MOST_TILE_ENTRIES } else { TILE_ENTRIES }
            / features.max(1))
        .clamp(64, TILE_ROWS)
        .next_multiple_of(32);
        let shape = Shape {
            rows,
            columns: features + 1,
            entries: rows * features,
            tile_rows,
            gram_cost: 2.0 + features as f64 / (2.0 * MATMUL_SPEEDUP),
            busy_columns: features + 1,
            row_square: 0.0,
            binary: false,
            is_sparse: false,
            skips_rows: x.order == Order::RowMajor,
        };
        let order = (0..tile_rows as u16).collect();
        let mut design = Self {
            shape,
            x,
            conditioned,
            order,
            column_squares: Vec::new(),
            constant: f64::from(intercept),
        };
        if features > 0 {
            design.column_squares = passes::column_squares(team, &design).to_vec();
            design.shape.row_square = design.column_squares[1..].iter().sum::<f64>() / rows as f64;
        }
        design
    }

    pub fn matrix(&self) -> Dense<'_> {
        let Conditioned::All(values) = &self.conditioned else { return self.x };
        Dense { values: Floats::F64(values), ..self.x }
    }

    fn patch(&self) -> Option<&Patch> {
        if let Conditioned::Some(patch) = &self.conditioned { Some(patch) } else { None }
    }

    /// The rows behind the leading column, each entry put through its slot's `change`.
    fn copy<T: Real, F: Fn(f64) -> f64>(
        &self,
        rows: &Rows,
        change: impl Fn(usize) -> F,
    ) -> Tile<T> {
        let (x, count, columns) = (self.matrix(), rows.count(), self.shape.columns);
        let mut items = Vec::with_capacity(count * columns);
        with_floats!(x.values, |values| match x.order {
            Order::RowMajor => {
                for slot in 0..count {
                    let later = rows.get((slot + 4).min(count - 1)) * x.shape.1;
                    (0..x.shape.1)
                        .step_by(8)
                        .for_each(|at| prefetch(values.as_ptr().wrapping_add(later + at)));
                    let row = &values[rows.get(slot) * x.shape.1..][..x.shape.1];
                    let change = change(slot);
                    items.push(T::from_f64(change(self.constant)));
                    items.extend(row.iter().map(|value| T::from_f64(change(value.as_f64()))));
                }
            }
            Order::ColumnMajor => {
                items.extend((0..count).map(|slot| T::from_f64(change(slot)(self.constant))));
                for column in values.chunks_exact(x.shape.0) {
                    let entry = |slot| T::from_f64(change(slot)(column[rows.get(slot)].as_f64()));
                    items.extend((0..count).map(entry));
                }
            }
        });
        for (patch, slot) in
            self.patch().into_iter().flat_map(|patch| (0..count).map(move |slot| (patch, slot)))
        {
            for (column, value) in patch.row(rows.get(slot)) {
                let at = if x.order == Order::RowMajor {
                    slot * columns + column + 1
                } else {
                    (column + 1) * count + slot
                };
                items[at] = T::from_f64(change(slot)(value));
            }
        }
        Tile { items, shape: (count, columns), order: x.order }
    }

    fn raised<T: Real>(&self, rows: &Rows, power: Power) -> Tile<T> {
        match power {
            Power::First => self.copy(rows, |_| |x| x),
            Power::Second => self.copy(rows, |_| |x| x * x),
        }
    }

    /// The rows as they lie in X, without the leading column, if they need no change.
    fn in_place<T: Real>(&self, rows: &Rows, power: Power) -> Option<MatRef<'_, T>> {
        let x = self.matrix();
        let values: &[T] = with_floats!(x.values, |values| (values.first().map(size_of_val)
            == Some(size_of::<T>()))
        .then(|| bytemuck::cast_slice(values)))?;
        let all = match x.order {
            Order::RowMajor => MatRef::from_row_major_slice(values, x.shape.0, x.shape.1),
            Order::ColumnMajor => MatRef::from_column_major_slice(values, x.shape.0, x.shape.1),
        };
        Some(all.subrows(rows.span.start, rows.span.len()))
            .filter(|_| rows.picks.is_none() && power == Power::First && self.patch().is_none())
    }

    /// Whether a product can run straight on X's own lines, without a copy for faer.
    fn streams(&self, rows: &Rows, width: usize) -> bool {
        width == 1 && (self.x.order == Order::RowMajor || rows.picks.is_none())
    }
}

struct Tile<T> {
    items: Vec<T>,
    shape: (usize, usize),
    order: Order,
}

impl<T> Tile<T> {
    fn view(&self) -> MatRef<'_, T> {
        let (rows, columns) = self.shape;
        match self.order {
            Order::RowMajor => MatRef::from_row_major_slice(&self.items, rows, columns),
            Order::ColumnMajor => MatRef::from_column_major_slice(&self.items, rows, columns),
        }
    }
}

impl<T: Real> Products<T> for DenseDesign<'_> {
    fn gather(&self, rows: &Rows, power: Power, v: &Block<T>, out: &mut [T]) {
        if self.streams(rows, v.width()) {
            out.fill(v[0]);
            let Some(patch) = self.patch() else {
                return add_product(&self.matrix(), rows, power, false, &v[1..], out);
            };
            add_product(&self.x, rows, power, false, &patch.cleared(&v[1..], 1), out);
            return patch.gather(rows, power, &v[1..], 1, out);
        }
        // Even with no intercept, row 0 is what keeps a multinomial's padding out of the model.
        out.chunks_mut(v.width()).for_each(|row| row.copy_from_slice(v.row(0)));
        let out = MatMut::from_row_major_slice_mut(out, rows.count(), v.width());
        let slopes = MatRef::from_row_major_slice(&v[v.width()..], v.rows() - 1, v.width());
        if let Some(x) = self.in_place::<T>(rows, power) {
            return matmul(out, Accum::Add, x, slopes, T::ONE, Par::Seq);
        }
        let tile = self.raised::<T>(rows, power);
        matmul(out, Accum::Add, tile.view().get(.., 1..), slopes, T::ONE, Par::Seq);
    }

    fn scatter(&self, rows: &Rows, power: Power, u: &[T], band: Range<usize>, out: &mut [T]) {
        let (columns, width) = (band.len(), out.len() / band.len());
        if self.streams(rows, width) {
            let (fours, left) = u.as_chunks::<4>();
            let total =
                fours.iter().map(|&[a, b, c, d]| (a + b) + (c + d)).chain(left.iter().copied());
            out[0] += T::from_f64(self.constant * total.map(T::as_f64).sum::<f64>());
            let plain = |out: &mut [T]| add_product(&self.matrix(), rows, power, true, u, out);
            return match self.patch() {
                Some(patch) => patch.scatter(rows, power, u, 1, &mut out[1..], plain),
                None => plain(&mut out[1..]),
            };
        }
        if let Some(x) = self.in_place::<T>(rows, power) {
            let (intercepts, slopes) = out.split_at_mut(width);
            for row in u.chunks(width).filter(|_| self.constant != 0.0) {
                intercepts.iter_mut().zip(row).for_each(|(total, &term)| *total += term);
            }
            let u = MatRef::from_row_major_slice(u, x.nrows(), width);
            return matmul(
                MatMut::from_row_major_slice_mut(slopes, x.ncols(), width),
                Accum::Add,
                x.transpose(),
                u,
                T::ONE,
                Par::Seq,
            );
        }
        let out = MatMut::from_row_major_slice_mut(out, columns, width);
        let u = MatRef::from_row_major_slice(u, rows.count(), width);
        matmul(
            out,
            Accum::Add,
            self.raised::<T>(rows, power).view().transpose(),
            u,
            T::ONE,
            Par::Seq,
        );
    }

    /// A total for each task is small beside a dense X.
    fn bands(&self, _: usize) -> Vec<Range<usize>> {
        Vec::from_iter(std::iter::once(0..self.shape.columns))
    }
}

impl Design for DenseDesign<'_> {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn order(&self, tile: usize) -> &[u16] {
        &self.order[..self.shape.tile(tile).count()]
    }

    fn column_squares(&self) -> Option<&[f64]> {
        self.column_squares.first().map(|_| &self.column_squares[..])
    }

    fn subset(&self, columns: &[u32], team: &Team) -> Box<dyn Design + Send> {
        let (x, features) = (self.matrix(), columns.len() - 1);
        let mut values = Buffer::zeros(x.shape.0 * features);
        let share = x.shape.0.div_ceil(team.parts(values.len()));
        team.map(
            (0..).step_by(share).zip(values.chunks_mut(share * features.max(1))),
            |(first, values)| {
                for (row, values) in (first..).zip(values.chunks_mut(features)) {
                    values
                        .iter_mut()
                        .zip(&columns[1..])
                        .for_each(|(to, &column)| *to = x.get(row, column as usize - 1));
                    for (column, value) in self.patch().into_iter().flat_map(|patch| patch.row(row))
                    {
                        columns[1..]
                            .binary_search(&(column as u32 + 1))
                            .into_iter()
                            .for_each(|at| values[at] = value);
                    }
                }
            },
        );
        let x = Dense {
            shape: (x.shape.0, features),
            order: Order::RowMajor,
            values: Floats::F64(&[]),
        };
        Box::new(DenseDesign::new(x, Conditioned::All(values), self.constant != 0.0, team))
    }

    fn visit_row(&self, row: usize, visit: &mut dyn FnMut(usize, f64)) {
        let (x, mut patched) =
            (self.matrix(), self.patch().into_iter().flat_map(|patch| patch.row(row)).peekable());
        visit(0, self.constant);
        for column in 0..x.shape.1 {
            let value = patched
                .next_if(|&(at, _)| at == column)
                .map_or_else(|| x.get(row, column), |(_, value)| value);
            visit(column + 1, value);
        }
    }

    fn gram(&self, rows: &Rows, weights: &[f64], out: MatMut<f64>) {
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let scale = |root: f64| move |x| x * root;
        add_gram(self.copy(rows, |slot| scale(roots[slot])).view(), 1.0, out);
    }
}

/// Adds the lower triangle of AᵀA to `out`.
pub fn add_gram(a: MatRef<f64>, factor: f64, out: MatMut<f64>) {
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(out, lower, Accum::Add, a.transpose(), full, a, full, factor, Par::Seq);
}
