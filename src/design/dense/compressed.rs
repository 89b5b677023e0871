//! Sparse rows from a dense matrix whose columns mostly hold one value, their mode.
//!
//! Indicators are mostly 0. Once standardised they are mostly some other number, which an intercept
//! can absorb.

use itertools::{Itertools, izip};
use multiversion::multiversion;

use crate::block::{Buffer, Real};
use crate::data::{Csr, Dense, Floats, Indices, Order, with_floats};
use crate::runtime::Team;

/// With a larger share of nonzeros, the copy would not repay its time and memory.
const MOST_DENSITY: f64 = 0.15;
/// Smaller matrices stay in cache, where dense products are quick.
const LEAST_ENTRIES: usize = 500_000;
const SAMPLED_ROWS: usize = 100;
/// Subtracting a mode that is more than this, or this many times the other values, would round them.
const LARGEST_MODE: f64 = 16.0;

pub struct Compressed {
    shape: (usize, usize),
    indptr: Buffer<i64>,
    indices: Buffer<i32>,
    values: Buffer<f64>,
    /// What was subtracted from each column.
    pub modes: Vec<f64>,
}

impl Compressed {
    /// `None` unless a sample of the rows, and then the whole, is thin enough.
    pub fn if_thin(x: &Dense, may_shift: bool, team: &Team) -> Option<Self> {
        let (rows, columns) = x.shape;
        if rows * columns < LEAST_ENTRIES || columns > i32::MAX as usize {
            return None;
        }
        let sampled = (0..rows).step_by(rows.div_ceil(SAMPLED_ROWS));
        let sample = |column| sampled.clone().map(move |row| x.get(row, column));
        let modes =
            (0..columns).map(|at| if may_shift { mode(sample(at)) } else { 0.0 }).collect_vec();
        let others = |column| sample(column).filter(|&value| value != modes[column]).count();
        let nonzeros: usize = (0..columns).map(others).sum();
        let density = nonzeros as f64 / (sampled.len() * columns) as f64;
        if density > MOST_DENSITY {
            return None;
        }
        // Each task has room to spare, whose pages are never touched. The gaps are closed after.
        let share = rows.div_ceil(team.parts(rows * columns));
        let room = (2.0 * MOST_DENSITY * (share * columns) as f64) as usize + columns + 1;
        let len = room * rows.div_ceil(share);
        let (mut indptr, mut indices, mut values) =
            (Buffer::zeros(rows + 1), Buffer::try_zeros(len)?, Buffer::try_zeros(len)?);
        let parts = izip!(
            (0..).step_by(share),
            indptr[1..].chunks_mut(share),
            indices.chunks_mut(room),
            values.chunks_mut(room)
        );
        let counts = team.map(parts, |(first, ends, indices, values)| {
            with_floats!(x.values, |all| compress(x, all, &modes, first, ends, (indices, values)))
        });
        let mut filled = 0;
        for (part, (count, ends)) in izip!(counts, indptr[1..].chunks_mut(share)).enumerate() {
            let span = part * room..part * room + count?;
            ends.iter_mut().for_each(|end| *end += filled as i64);
            indices.copy_within(span.clone(), filled);
            values.copy_within(span.clone(), filled);
            filled += span.len();
        }
        indices.truncate(filled);
        Some(Self { shape: x.shape, indptr, indices, values, modes }).filter(Self::keeps_digits)
    }

    fn keeps_digits(&self) -> bool {
        let mut is_sound = self.modes.iter().map(|&mode| mode == 0.0).collect_vec();
        if !is_sound.contains(&false) {
            return true;
        }
        let mut varies = vec![false; is_sound.len()];
        for (&column, &value) in izip!(&*self.indices, &*self.values) {
            let (column, mode) = (column as usize, self.modes[column as usize]);
            varies[column] |= value != 0.0;
            is_sound[column] |= value != 0.0 && LARGEST_MODE * (value + mode).abs() >= mode.abs();
        }
        izip!(is_sound, varies).all(|(is_sound, varies)| is_sound || !varies)
    }

    pub fn borrow(&self) -> Csr<'_> {
        let (indptr, indices) = (Indices::I64(&self.indptr), Indices::I32(&self.indices));
        Csr { shape: self.shape, indptr, indices, values: Floats::F64(&self.values) }
    }
}

/// The value that most of a sample has, by Boyer and Moore's vote, or else 0.
fn mode(sample: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let (mut leader, mut lead) = (0.0, 0);
    for value in sample.clone() {
        leader = if lead == 0 { value } else { leader };
        lead += if value == leader { 1 } else { -1 };
    }
    let is_most = 2 * sample.clone().filter(|&value| value == leader).count() > sample.len();
    // A column of ones and zeros is quickest to multiply as it is.
    let is_binary = sample.into_iter().all(|value| value == 0.0 || value == 1.0);
    if is_most && !is_binary && leader.abs() <= LARGEST_MODE { leader } else { 0.0 }
}

/// Writes the differences from the modes in the rows from `first` on, and where each row ends.
/// `None` if they do not fit.
#[multiversion(targets = "simd")]
fn compress<V: Real>(
    x: &Dense,
    all: &[V],
    modes: &[f64],
    first: usize,
    ends: &mut [i64],
    (indices, values): (&mut [i32], &mut [f64]),
) -> Option<usize> {
    let (columns, (down, across), mut count) = (x.shape.1, x.strides(), 0);
    let mut copy = vec![V::ZERO; columns];
    let modes = modes.iter().map(|&mode| V::from_f64(mode)).collect_vec();
    for (row, end) in (first..).zip(ends) {
        let is_first = row == 0;
        if x.order == Order::ColumnMajor {
            izip!(&mut copy, all[row..].iter().step_by(across)).for_each(|(to, &from)| *to = from);
        }
        let row = if x.order == Order::RowMajor { &all[row * down..][..columns] } else { &copy };
        (count + columns <= indices.len()).then_some(())?;
        for (start, run, modes) in izip!((0..).step_by(64), row.chunks(64), modes.chunks(64)) {
            let mut bits = 0_u64;
            for (at, (value, mode)) in izip!(run, modes).enumerate() {
                bits |= u64::from(value != mode) << at;
            }
            // A constant column needs an entry, or the design would drop it and its shift.
            for (at, &mode) in modes.iter().enumerate().take(if is_first { 64 } else { 0 }) {
                bits |= u64::from(mode != V::ZERO) << at;
            }
            while bits != 0 {
                let at = bits.trailing_zeros() as usize;
                indices[count] = (start + at) as i32;
                values[count] = run[at].as_f64() - modes[at].as_f64();
                (count, bits) = (count + 1, bits & (bits - 1));
            }
        }
        *end = count as i64;
    }
    Some(count)
}
