//! Sparse rows from a dense matrix that is mostly zeros, as one with indicator columns is.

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

pub struct Compressed {
    shape: (usize, usize),
    indptr: Buffer<i64>,
    indices: Buffer<i32>,
    values: Buffer<f64>,
}

impl Compressed {
    /// `None` unless a sample of the rows, and then the whole, is thin enough.
    pub fn if_thin(x: &Dense, team: &Team) -> Option<Self> {
        let (rows, columns) = x.shape;
        if rows * columns < LEAST_ENTRIES || columns > i32::MAX as usize {
            return None;
        }
        let sampled = (0..rows).step_by(rows.div_ceil(SAMPLED_ROWS));
        let cells = sampled.clone().cartesian_product(0..columns);
        let nonzeros = cells.filter(|&(row, column)| x.get(row, column) != 0.0).count();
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
            with_floats!(x.values, |all| compress(x, all, first, ends, indices, values))
        });
        let mut filled = 0;
        for (part, (count, ends)) in izip!(counts, indptr[1..].chunks_mut(share)).enumerate() {
            let span = part * room..part * room + count?;
            ends.iter_mut().for_each(|end| *end += filled as i64);
            indices.copy_within(span.clone(), filled);
            values.copy_within(span.clone(), filled);
            filled += span.len();
        }
        Some(Self { shape: x.shape, indptr, indices, values })
    }

    pub fn borrow(&self) -> Csr<'_> {
        let (indptr, indices) = (Indices::I64(&self.indptr), Indices::I32(&self.indices));
        Csr { shape: self.shape, indptr, indices, values: Floats::F64(&self.values) }
    }
}

/// Writes the nonzeros of the rows from `first` on, and where each row ends. `None` if they do not fit.
#[multiversion(targets = "simd")]
fn compress<V: Real>(
    x: &Dense,
    all: &[V],
    first: usize,
    ends: &mut [i64],
    indices: &mut [i32],
    values: &mut [f64],
) -> Option<usize> {
    let (columns, (down, across), mut count) = (x.shape.1, x.strides(), 0);
    let mut copy = vec![V::ZERO; columns];
    for (row, end) in (first..).zip(ends) {
        if x.order == Order::ColumnMajor {
            izip!(&mut copy, all[row..].iter().step_by(across)).for_each(|(to, &from)| *to = from);
        }
        let row = if x.order == Order::RowMajor { &all[row * down..][..columns] } else { &copy };
        (count + columns <= indices.len()).then_some(())?;
        for (start, run) in (0..).step_by(64).zip(row.chunks(64)) {
            let mut bits = 0_u64;
            for (at, &value) in run.iter().enumerate() {
                bits |= u64::from(value != V::ZERO) << at;
            }
            while bits != 0 {
                let at = bits.trailing_zeros() as usize;
                (indices[count], values[count]) = ((start + at) as i32, run[at].as_f64());
                (count, bits) = (count + 1, bits & (bits - 1));
            }
        }
        *end = count as i64;
    }
    Some(count)
}
