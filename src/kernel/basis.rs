//! The rows that a kernel compares other rows with.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use itertools::{Itertools, izip};
use sprs::{CsMat, TriMat};

use super::Kernel;
use crate::block::Buffer;
use crate::design::Scorer;
use crate::error::{Error, Result};
use crate::runtime::Team;
use crate::runtime::{memory, shortage};

/// With a larger share of nonzeros, a dense product is the quicker.
const LEAST_DENSITY: f64 = 0.15;
/// |x|² + |z|² - 2x·z loses this many times the rounding error before it is worked out afresh.
const MOST_CANCELLATION: f64 = 1e4;
/// New rows are made dense only so many entries at a time.
const MOST_DENSE_ENTRIES: usize = 1 << 20;

/// The columns and values of a row's nonzeros, in order.
pub type Entries = Vec<(usize, f64)>;

/// A row, checked, with its repeated entries summed.
pub fn entries(scorer: &Scorer, row: usize) -> Result<Entries> {
    let mut count = 0;
    scorer.visit_row(row, |_, _| count += 1)?;
    // The entries, and as much again to sort them in.
    memory::require(4 * count);
    let mut entries = Vec::new();
    shortage::allowed(|| entries.try_reserve_exact(count))
        .map_err(|_| Error::OutOfMemory(16 * count))?;
    scorer.visit_row(row, |column, value| entries.push((column, value)))?;
    entries.sort_by_key(|&(column, _)| column);
    entries.dedup_by(|later, first| (later.0 == first.0).then(|| first.1 += later.1).is_some());
    Ok(entries)
}

fn squared_norm(row: &Entries) -> f64 {
    row.iter().map(|(_, value)| value * value).sum()
}

fn squared_distance(a: &Entries, b: &Entries) -> f64 {
    let gaps = a.iter().merge_join_by(b, |a, b| a.0.cmp(&b.0)).map(|pair| {
        let (a, b) = pair.left_and_right();
        a.map_or(0.0, |a| a.1) - b.map_or(0.0, |b| b.1)
    });
    gaps.map(|gap| gap * gap).sum()
}

/// A matrix with a column for each of `rows`, stored by columns.
fn dense(rows: &[Entries], columns: usize) -> Buffer<f64> {
    let mut table = Buffer::zeros(rows.len().saturating_mul(columns));
    for (at, row) in rows.iter().enumerate() {
        row.iter().for_each(|&(column, value)| table[at * columns + column] = value);
    }
    table
}

/// The rows, transposed.
enum Table {
    Dense(Buffer<f64>),
    Sparse(CsMat<f64>),
}

pub struct Basis {
    pub(super) kernel: Kernel,
    rows: Vec<Entries>,
    norms: Vec<f64>,
    greatest_norm: f64,
    table: Table,
}

impl Basis {
    /// These rows of a matrix with so many columns.
    pub fn new(
        kernel: Kernel,
        scorer: &Scorer,
        chosen: impl IntoIterator<Item = usize>,
        columns: usize,
        team: &Team,
    ) -> Result<Self> {
        kernel.check()?;
        let rows = chosen.into_iter().map(|row| {
            team.checkpoint();
            entries(scorer, row)
        });
        let rows: Vec<_> = rows.try_collect()?;
        let nonzeros: usize = rows.iter().map(Vec::len).sum();
        memory::require(7 * nonzeros + 2 * columns);
        let table = if nonzeros as f64 >= LEAST_DENSITY * rows.len() as f64 * columns as f64 {
            Table::Dense(dense(&rows, columns))
        } else {
            let mut triplets = TriMat::with_capacity((columns, rows.len()), nonzeros);
            for (at, row) in rows.iter().enumerate() {
                row.iter().for_each(|&(column, value)| triplets.add_triplet(column, at, value));
            }
            Table::Sparse(triplets.to_csr())
        };
        let norms = rows.iter().map(squared_norm).collect_vec();
        let greatest_norm = norms.iter().copied().fold(0.0, f64::max);
        Ok(Self { kernel, rows, norms, greatest_norm, table })
    }

    pub fn rows(&self) -> &[Entries] {
        &self.rows
    }

    /// The mean of the kernel between a row and itself.
    pub fn mean_diagonal(&self) -> f64 {
        let is_rbf = matches!(self.kernel, Kernel::Rbf { .. });
        let mut diagonal = if is_rbf { vec![0.0] } else { self.norms.clone() };
        self.kernel.apply(&mut diagonal);
        diagonal.iter().sum::<f64>() / diagonal.len() as f64
    }

    /// As [`Self::compare`], for rows of a matrix that it checks.
    pub fn compare_span(
        &self,
        scorer: &Scorer,
        span: std::ops::Range<usize>,
        out: &mut [f64],
    ) -> Result<()> {
        let rows: Vec<_> = span.map(|row| entries(scorer, row)).try_collect()?;
        self.compare(&rows, out);
        Ok(())
    }

    /// Writes a row of `out` for each of `rows`: its kernel with as many of ours as there is room for.
    pub fn compare(&self, rows: &[Entries], out: &mut [f64]) {
        let count = out.len() / rows.len();
        match &self.table {
            Table::Dense(table) => {
                let columns = table.len() / self.rows.len();
                let ours =
                    MatRef::from_column_major_slice(&table[..columns * count], columns, count);
                let run = (MOST_DENSE_ENTRIES / columns.max(1)).max(1);
                for (rows, out) in izip!(rows.chunks(run), out.chunks_mut(run * count)) {
                    let (theirs, out) = (
                        dense(rows, columns),
                        MatMut::from_row_major_slice_mut(out, rows.len(), count),
                    );
                    matmul(
                        out,
                        Accum::Replace,
                        MatRef::from_row_major_slice(&theirs, rows.len(), columns),
                        ours,
                        1.0,
                        Par::Seq,
                    );
                }
            }
            Table::Sparse(table) => {
                out.fill(0.0);
                for (row, out) in izip!(rows, out.chunks_mut(count)) {
                    for &(column, value) in row {
                        let ours = table.outer_view(column).expect("a checked column");
                        for (at, entry) in ours.iter().take_while(|&(at, _)| at < count) {
                            out[at] += value * entry;
                        }
                    }
                }
            }
        }
        for (row, out) in izip!(rows, out.chunks_mut(count)) {
            if let Kernel::Rbf { gamma } = self.kernel {
                self.dots_to_distances(row, gamma, out);
            }
            self.kernel.apply(out);
        }
    }

    fn dots_to_distances(&self, row: &Entries, gamma: f64, out: &mut [f64]) {
        let own = squared_norm(row);
        izip!(&mut *out, &self.norms).for_each(|(out, norm)| *out = own + norm - 2.0 * *out);
        if gamma * (own + self.greatest_norm) <= MOST_CANCELLATION {
            return;
        }
        // Rows that are near each other but far from the origin, as with timestamps.
        for (out, other, norm) in izip!(out, &self.rows, &self.norms) {
            let is_sound = own + norm <= MOST_CANCELLATION * out.max(gamma.recip());
            if !is_sound || !out.is_finite() {
                *out = squared_distance(row, other);
            }
        }
    }
}
