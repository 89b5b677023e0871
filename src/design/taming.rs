//! A copy of X in which the rows with huge cells are shrunk, each as a whole.
//!
//! A column such as a year is centred first, which its huge cell kept the first design from doing.

use itertools::{Itertools, izip};
use sprs::TriMatI;

use super::{Conditioning, Prepared, Scorer, power_of_two_below};
use crate::data::{Matrix, csr};
use crate::error::Result;
use crate::runtime::{Team, memory};

/// So many of a column's entries show its usual size.
const SAMPLED_ENTRIES: usize = 21;

/// Each shrunk row, with its factor.
pub type Tamed = Vec<(usize, f64)>;

/// No cell is then over `most_excess` times its column's usual size, except in rows that have fewer
/// than `least_cells` such. `None` if nothing need change.
pub fn tame<'a>(
    x: Matrix,
    rules: &Conditioning,
    most_excess: f64,
    least_cells: usize,
    team: &Team,
) -> Result<Option<(Prepared<'a>, Tamed)>> {
    let (scorer, rows) = (Scorer::new(x)?, counted_rows(x, rules, team));
    memory::require(6 * x.entries());
    let (shifts, usual) = usual_sizes(x, rules, team)?;
    let (mut copy, mut tamed) = (TriMatI::<f64, i64>::new(x.shape()), Vec::new());
    for row in rows {
        let (mut cells, mut greatest) = (0, 0.0);
        scorer.visit_row(row, |column, value| {
            let excess = (value - shifts[column]).abs() / usual[column];
            (cells, greatest) = (cells + usize::from(excess > most_excess), excess.max(greatest));
        })?;
        let mut factor = 1.0;
        if cells >= least_cells {
            factor = power_of_two_below((most_excess / greatest).max(f64::MIN_POSITIVE));
            tamed.push((row, factor));
        }
        scorer.visit_row(row, |column, value| {
            copy.add_triplet(row, column, factor * (value - shifts[column]))
        })?;
    }
    if tamed.is_empty() && shifts.iter().all(|&shift| shift == 0.0) {
        return Ok(None);
    }
    let mut prepared = Prepared::owning(csr::borrow(&copy.to_csr()), rules, team)?;
    prepared.columns.add_shifts(&shifts);
    Ok(Some((prepared, tamed)))
}

/// For each column, how many of its cells are over `most_excess` times its usual size.
pub fn count_huge_cells(
    x: Matrix,
    rules: &Conditioning,
    most_excess: f64,
    team: &Team,
) -> Result<Vec<f64>> {
    let (scorer, (shifts, usual)) = (Scorer::new(x)?, usual_sizes(x, rules, team)?);
    let mut counts = vec![0.0; usual.len()];
    for row in counted_rows(x, rules, team) {
        scorer.visit_row(row, |column, value| {
            counts[column] +=
                f64::from((value - shifts[column]).abs() > most_excess * usual[column])
        })?;
    }
    Ok(counts)
}

fn counted_rows(
    x: Matrix,
    rules: &Conditioning,
    team: &Team,
) -> impl Iterator<Item = usize> + Clone {
    (0..x.shape().0).filter(|&row| rules.counts(row)).inspect(|_| team.checkpoint())
}

/// Each column's shift, and its usual size about that.
fn usual_sizes(x: Matrix, rules: &Conditioning, team: &Team) -> Result<(Vec<f64>, Vec<f64>)> {
    let (scorer, rows, columns) = (Scorer::new(x)?, counted_rows(x, rules, team), x.shape().1);
    memory::require(x.entries().min(SAMPLED_ENTRIES * columns) + 8 * columns);
    let (mut samples, mut counts) = (vec![Vec::new(); columns], vec![0_usize; columns]);
    for row in rows.clone() {
        scorer.visit_row(row, |column, value| counts[column] += usize::from(value != 0.0))?;
    }
    // Huge cells often come in a run, so the sample is spread over the column.
    let mut seen = vec![0_usize; columns];
    for row in rows.clone() {
        scorer.visit_row(row, |column, value| {
            let is_due = seen[column].is_multiple_of(counts[column].div_ceil(SAMPLED_ENTRIES));
            samples[column].extend((value != 0.0 && is_due).then_some(value));
            seen[column] += usize::from(value != 0.0);
        })?;
    }
    let full = if rules.intercept { rows.clone().count() } else { usize::MAX };
    Ok(izip!(samples, counts).map(|(sample, count)| describe(sample, count == full)).unzip())
}

/// A column's shift, and its usual size about that, from a sample that may hold huge cells.
fn describe(sample: Vec<f64>, may_shift: bool) -> (f64, f64) {
    let quartile = |values: &[f64], which: usize| {
        let sorted = values.iter().copied().sorted_by(f64::total_cmp);
        sorted.into_iter().nth(values.len().saturating_sub(1) * which / 4)
    };
    let [low, middle, high] = [1, 2, 3].map(|which| quartile(&sample, which).unwrap_or(0.0));
    // A value that most rows share may be a code, whose size would swamp the others.
    let shift =
        if may_shift && high > low && middle.abs() > 3.0 * (high - low) { middle } else { 0.0 };
    let sizes = sample.iter().map(|value| (value - shift).abs()).filter(|&size| size > 0.0);
    (shift, quartile(&sizes.collect_vec(), 2).unwrap_or(1.0))
}
