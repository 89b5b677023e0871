//! XᵀWX from sparse rows.

use faer::MatMut;
use itertools::{Itertools, izip};

use super::shuffled::AllRows;
use super::simd::{Entries, Ones, add_row};
use crate::block::try_zeros;

/// A matrix with more columns leaves the cache, and is better filled one column at a time.
const CACHED_COLUMNS: usize = 256;

/// As [`crate::design::Design::gram`], for rows that come with their weights.
///
/// # Safety
/// Every index must be less than `x.columns`.
pub(super) unsafe fn add<E: Entries>(
    x: AllRows<E>,
    constant: f64,
    rows: impl Iterator<Item = (usize, f64)>,
    mut out: MatMut<f64>,
) {
    assert!(out.nrows() >= x.columns);
    let rows = rows.map(|(row, weight)| (x.row(row as u32), weight)).collect_vec();
    out[(0, 0)] += constant * rows.iter().map(|(_, weight)| weight).sum::<f64>();
    if x.columns > CACHED_COLUMNS {
        // SAFETY: the indices are below `columns`, and `out` has that many rows.
        return unsafe { by_columns(&rows, constant, out) };
    }
    for ((indices, values), weight) in rows {
        for (at, &index) in indices.iter().enumerate() {
            let (column, scaled) =
                (column(&mut out, index as usize), weight * values.get::<f64>(at));
            column[0] += scaled * constant;
            // SAFETY: as above.
            unsafe { add_multiple(column, scaled, &indices[..=at], values) };
        }
    }
}

type Row<'a, E> = ((&'a [u32], E), f64);

/// Gustavson's method. A row meets its columns in rising order, and adds to each those that it has
/// met so far, so only the upper triangle is touched.
///
/// # Safety
/// Every index must be less than the rows of `out`.
unsafe fn by_columns<E: Entries>(rows: &[Row<E>], constant: f64, mut out: MatMut<f64>) {
    let (mut ends, mut spans, mut entries) = (vec![0; out.ncols() + 1], Vec::new(), 0);
    for ((indices, _), _) in rows {
        indices.iter().for_each(|&index| ends[index as usize + 1] += 1);
        spans.push(entries..entries);
        entries += indices.len();
    }
    (1..ends.len()).for_each(|column| ends[column] += ends[column - 1]);
    let valued = if E::ARE_ONES { 0 } else { entries };
    let (mut homes, mut cells) = (try_zeros::<u32>(entries), try_zeros::<f64>(valued));
    for (home, ((indices, values), _)) in (0..).zip(rows) {
        for (at, &index) in indices.iter().enumerate() {
            let place = &mut ends[index as usize];
            homes[*place] = home;
            if !E::ARE_ONES {
                cells[*place] = values.get(at);
            }
            *place += 1;
        }
    }
    let (mut met, mut met_values) = (try_zeros::<u32>(entries), try_zeros::<f64>(valued));
    for (index, (&start, &end)) in izip!(1.., ends[..out.ncols()].iter().tuple_windows()) {
        let (column, mut sum) = (column(&mut out, index as usize), 0.0);
        for place in start..end {
            let (span, (_, weight)) =
                (&mut spans[homes[place] as usize], rows[homes[place] as usize]);
            (met[span.end], span.end) = (index, span.end + 1);
            if E::ARE_ONES {
                sum += weight;
                // SAFETY: `met` holds only the rows' indices, for which the caller vouches.
                unsafe { add_multiple(column, weight, &met[span.clone()], Ones) };
            } else {
                (met_values[span.end - 1], sum) = (cells[place], sum + weight * cells[place]);
                let (indices, values) = (&met[span.clone()], &met_values[span.clone()]);
                // SAFETY: as above.
                unsafe { add_multiple(column, weight * cells[place], indices, values) };
            }
        }
        column[0] += sum * constant;
    }
}

fn column<'a>(matrix: &'a mut MatMut<f64>, at: usize) -> &'a mut [f64] {
    matrix.as_mut().col_mut(at).try_as_col_major_mut().expect("contiguous columns").as_slice_mut()
}

/// # Safety
/// Every index must be within `column`.
#[inline(always)]
unsafe fn add_multiple(column: &mut [f64], scale: f64, indices: &[u32], values: impl Entries) {
    let first = column.as_mut_ptr().cast::<[f64; 1]>();
    // SAFETY: the caller vouches for the indices, and `column` is not used meanwhile.
    unsafe { add_row([scale], indices, values, |index| first.wrapping_add(index as usize)) };
}
