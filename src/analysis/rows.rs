//! Reads the caller's X a row at a time, behind any leading 1 for the intercept.

use crate::block::Real;
use crate::data::csr::Bounded;
use crate::data::{Dense, Matrix, with_floats};
use crate::error::Result;

pub enum Reader<'a> {
    Sparse(Bounded<'a>),
    Dense(Dense<'a>),
}

/// A row's values and, unless it has one for every place, their places.
#[derive(Default)]
pub struct Row {
    values: Vec<f64>,
    places: Vec<usize>,
    is_sparse: bool,
}

impl<'a> Reader<'a> {
    pub fn new(x: Matrix<'a>) -> Result<Self> {
        x.check_shape()?;
        Ok(match x {
            Matrix::Csr(csr) => Self::Sparse(Bounded::new(csr)?),
            Matrix::Dense(dense) => Self::Dense(dense.check_size().map(|()| dense)?),
        })
    }

    /// Checks a row and copies it, behind `first` if there is one.
    #[inline]
    pub fn read(&self, row: usize, first: Option<f64>, out: &mut Row) -> Result<()> {
        let Row { values, places, is_sparse } = out;
        values.clear();
        places.clear();
        values.extend(first);
        *is_sparse = matches!(self, Self::Sparse(_));
        let skipped = values.len();
        match self {
            Self::Sparse(x) => {
                places.resize(skipped, 0);
                let mut is_sound = true;
                for (column, value) in x.row(row).filter(|entry| entry.1 != 0.0) {
                    is_sound &= column < x.csr.shape.1 && value.is_finite();
                    places.push(column.wrapping_add(skipped));
                    values.push(value);
                }
                if is_sound { Ok(()) } else { x.check_row(row) }
            }
            Self::Dense(x) => {
                let ((down, across), columns) = (x.strides(), x.shape.1);
                with_floats!(x.values, |all| if across == 1 {
                    values.extend(all[row * down..][..columns].iter().map(|value| value.as_f64()));
                } else {
                    values.extend((0..columns).map(|column| all[row + column * across].as_f64()));
                });
                let is_sound = values.iter().fold(true, |sound, value| sound & value.is_finite());
                if is_sound { Ok(()) } else { x.check_row(row) }
            }
        }
    }
}

impl Row {
    /// Leaves out the zeros, so that a NaN beside one does not spread.
    pub fn drop_zeros(&mut self) {
        if !std::mem::replace(&mut self.is_sparse, true) {
            self.places.extend((0..self.values.len()).filter(|&at| self.values[at] != 0.0));
            self.values.retain(|&value| value != 0.0);
        }
    }

    /// Each place and its value.
    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        let place = |at: usize| if self.is_sparse { self.places[at] } else { at };
        self.values.iter().enumerate().map(move |(at, &value)| (place(at), value))
    }

    #[inline]
    pub fn dot(&self, other: &[f64]) -> f64 {
        if self.is_sparse {
            return self.places.iter().zip(&self.values).map(|(&at, x)| x * other[at]).sum();
        }
        let ((runs, left), (other_runs, other_left)) =
            (self.values.as_chunks::<4>(), other[..self.values.len()].as_chunks::<4>());
        let mut sums = [0.0; 4];
        for (run, other) in runs.iter().zip(other_runs) {
            for at in 0..4 {
                sums[at] += run[at] * other[at];
            }
        }
        let rest: f64 = left.iter().zip(other_left).map(|(a, b)| a * b).sum();
        (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
    }

    /// `total += factor * self`
    #[inline]
    pub fn add_to(&self, total: &mut [f64], factor: f64) {
        if self.is_sparse {
            self.places.iter().zip(&self.values).for_each(|(&at, x)| total[at] += factor * x);
        } else {
            total.iter_mut().zip(&self.values).for_each(|(total, x)| *total += factor * x);
        }
    }
}
