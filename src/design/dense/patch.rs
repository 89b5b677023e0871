//! Conditioned copies of a few of a dense matrix's columns, which stand in for the originals.

use crate::block::{Buffer, Real};
use crate::design::{Power, Rows};

pub struct Patch {
    /// Columns of X.
    pub columns: Vec<usize>,
    /// Row by row.
    pub values: Buffer<f64>,
}

impl Patch {
    /// Each patched column of X, and its value in a row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.columns.iter().copied().zip(self.values[row * self.columns.len()..].iter().copied())
    }

    /// A copy of `v`, which has `width` lanes for each column of X, with the patched ones cleared.
    pub fn cleared<T: Real>(&self, v: &[T], width: usize) -> Vec<T> {
        let mut v = v.to_vec();
        self.columns.iter().for_each(|column| v[column * width..][..width].fill(T::ZERO));
        v
    }

    /// `out += X[rows, patched] v[patched]`
    pub fn gather<T: Real>(&self, rows: &Rows, power: Power, v: &[T], width: usize, out: &mut [T]) {
        for (slot, out) in out.chunks_mut(width).enumerate() {
            for (column, x) in self.row(rows.get(slot)) {
                let x = T::from_f64(power.raise(x));
                out.iter_mut().zip(&v[column * width..]).for_each(|(out, &v)| *out += x * v);
            }
        }
    }

    /// `out += X[rows]ᵀ u`, where `plain` does that for X without the patch.
    pub fn scatter<T: Real>(
        &self,
        rows: &Rows,
        power: Power,
        u: &[T],
        width: usize,
        out: &mut [T],
        plain: impl FnOnce(&mut [T]),
    ) {
        let places = || self.columns.iter().flat_map(|column| column * width..(column + 1) * width);
        let before = Vec::from_iter(places().map(|at| out[at]));
        plain(out);
        places().zip(before).for_each(|(at, sum)| out[at] = sum);
        for (slot, u) in u.chunks(width).take(rows.count()).enumerate() {
            for (column, x) in self.row(rows.get(slot)) {
                let x = T::from_f64(power.raise(x));
                out[column * width..].iter_mut().zip(u).for_each(|(out, &u)| *out += x * u);
            }
        }
    }
}
