//! Blocks of vectors, one lane for each model.
//!
//! Lanes are interleaved, so one index of X reaches every model's coefficient in one cache line.

mod buffer;
pub mod strips;

use std::ops::{AddAssign, Deref, DerefMut, SubAssign};

use bytemuck::Pod;

pub use buffer::{Buffer, try_zeros};

/// Rows that are moved together when lanes are copied in or out, so that they stay in cache.
const RUN: usize = 128;

/// `f32` or `f64`.
pub trait Real:
    Pod + num_traits::Float + faer::traits::RealField + AddAssign + SubAssign + Send + Sync
{
    const ZERO: Self;
    const ONE: Self;
    const IS_SINGLE: bool = size_of::<Self>() < size_of::<f64>();

    fn from_f64(value: f64) -> Self;
    fn as_f64(self) -> f64;
}

macro_rules! real {
    ($($float:ty),*) => {$(
        impl Real for $float {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn as_f64(self) -> f64 {
                self.into()
            }
        }
    )*};
}
real!(f32, f64);

/// The least width with kernels of its own that holds `lanes`.
pub fn padded_width(lanes: usize) -> usize {
    [1, 2, 4, 6, 8, 12]
        .into_iter()
        .find(|&width| width >= lanes)
        .unwrap_or(lanes.next_multiple_of(8))
}

/// These lanes, with the last repeated to fill a block of [`padded_width`].
pub fn padded_lanes<T: Copy>(lanes: &[T]) -> Vec<T> {
    (0..padded_width(lanes.len())).map(|at| lanes[at.min(lanes.len() - 1)]).collect()
}

/// Evaluates `$body` with `$width` as a constant where it is a common one, so that short loops
/// over lanes unroll and vectorise.
macro_rules! with_width {
    ($width:ident, $body:expr) => {
        with_width!($width, $body, 1, 2, 4, 6, 8, 12, 16, 24)
    };
    ($width:ident, $body:expr, $($common:literal),+) => {
        match $width {
            $($common => {
                let $width: usize = $common;
                $body
            })+
            _ => $body,
        }
    };
}
pub(crate) use with_width;

/// `width` vectors of one length, stored row by row.
pub struct Block<T> {
    items: Buffer<T>,
    width: usize,
}

impl<T: Pod> Block<T> {
    pub fn zeros(rows: usize, width: usize) -> Self {
        Self { items: Buffer::zeros(rows.saturating_mul(width)), width }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn rows(&self) -> usize {
        self.len() / self.width
    }

    pub fn row(&self, row: usize) -> &[T] {
        &self[row * self.width..][..self.width]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.items[row * self.width..][..self.width]
    }

    pub fn lane(&self, lane: usize) -> impl Iterator<Item = T> {
        self.chunks_exact(self.width).map(move |row| row[lane])
    }

    pub fn set_lane(&mut self, lane: usize, values: impl IntoIterator<Item = T>) {
        for (row, value) in self.items.chunks_exact_mut(self.width).zip(values) {
            row[lane] = value;
        }
    }

    /// Keeps these lanes, in this order, in the same memory. There may be no more than before.
    pub fn retain(&mut self, lanes: &[usize]) {
        let (rows, old, new) = (self.rows(), self.width, lanes.len());
        let items: &mut [T] = &mut self.items;
        let mut kept = vec![T::zeroed(); new];
        for row in 0..rows {
            let from = &items[row * old..][..old];
            for (item, &lane) in kept.iter_mut().zip(lanes) {
                *item = from[lane];
            }
            for (to, &item) in items[row * new..].iter_mut().zip(&kept) {
                *to = item;
            }
        }
        self.narrow(new);
    }

    /// Reuses scratch memory for fewer lanes. What it holds is then meaningless.
    pub fn narrow(&mut self, width: usize) {
        self.items.truncate(self.rows() * width);
        self.width = width;
    }
}

impl<T: Real> Block<T> {
    /// Copies of these lanes, made in one pass over the block.
    pub fn copy_lanes(&self, lanes: &[usize]) -> Vec<Buffer<f64>> {
        let mut copies: Vec<_> = lanes.iter().map(|_| Buffer::zeros(self.rows())).collect();
        for (run, rows) in self.chunks(RUN * self.width).enumerate() {
            for (copy, &lane) in copies.iter_mut().zip(lanes) {
                let rows = rows.chunks_exact(self.width);
                copy[run * RUN..]
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(to, row)| *to = row[lane].as_f64());
            }
        }
        copies
    }

    /// The inverse of [`Self::copy_lanes`].
    pub fn from_lanes(lanes: &[&[f64]]) -> Self {
        let mut block = Self::zeros(lanes[0].len(), lanes.len());
        block.set_lanes(lanes);
        block
    }

    pub fn set_lanes(&mut self, lanes: &[&[f64]]) {
        let width = self.width;
        for (run, rows) in self.chunks_mut(RUN * width).enumerate() {
            for (lane, values) in lanes.iter().enumerate() {
                let rows = rows.chunks_exact_mut(width);
                rows.zip(&values[run * RUN..])
                    .for_each(|(row, &value)| row[lane] = T::from_f64(value));
            }
        }
    }
}

impl<T> From<Buffer<T>> for Block<T> {
    /// A block of one lane.
    fn from(items: Buffer<T>) -> Self {
        Self { items, width: 1 }
    }
}

impl<T: Pod> Deref for Block<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T: Pod> DerefMut for Block<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}

/// Starts to load the cache line at an address.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint. It reads nothing, and cannot fault at any address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// These lanes of a value for each lane.
pub fn pick<T: Clone>(values: &[T], lanes: &[usize]) -> Vec<T> {
    lanes.iter().map(|&lane| values[lane].clone()).collect()
}
