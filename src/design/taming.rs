//! A copy of X in which the rows with huge cells are shrunk, each as a whole.

use itertools::Itertools;
use sprs::TriMatI;

use super::{Conditioning, Prepared, Scorer, power_of_two_below};
use crate::data::{Matrix, csr};
use crate::error::Result;
use crate::runtime::{Team, memory};

/// So many of a column's entries show its usual size.
const SAMPLED_ENTRIES: usize = 9;

/// No cell is then over `most_excess` times its column's usual size, except in rows that have fewer
/// than `least_cells` such. Also gives each shrunk row and its factor. `None` if there is none.
pub fn tame<'a>(
    x: Matrix,
    rules: &Conditioning,
    most_excess: f64,
    least_cells: usize,
    team: &Team,
) -> Result<Option<(Prepared<'a>, Vec<(usize, f64)>)>> {
    let (scorer, (rows, columns)) = (Scorer::new(x)?, x.shape());
    let rows = (0..rows).filter(|&row| rules.counts(row)).inspect(|_| team.checkpoint());
    memory::require(6 * x.entries() + 4 * columns);
    let mut samples = vec![Vec::new(); columns];
    for row in rows.clone() {
        scorer.visit_row(row, |column, value| {
            let is_wanted = value != 0.0 && samples[column].len() < SAMPLED_ENTRIES;
            samples[column].extend(is_wanted.then_some(value.abs()));
        })?;
    }
    let median = |sample: Vec<f64>| {
        let middle = sample.len().saturating_sub(1) / 2;
        sample.into_iter().sorted_by(f64::total_cmp).nth(middle).unwrap_or(1.0)
    };
    let usual = samples.into_iter().map(median).collect_vec();
    let (mut copy, mut tamed) = (TriMatI::<f64, i64>::new(x.shape()), Vec::new());
    for row in rows {
        let (mut cells, mut greatest) = (0, 0.0);
        scorer.visit_row(row, |column, value| {
            let excess = value.abs() / usual[column];
            (cells, greatest) = (cells + usize::from(excess > most_excess), excess.max(greatest));
        })?;
        let mut factor = 1.0;
        if cells >= least_cells {
            factor = power_of_two_below((most_excess / greatest).max(f64::MIN_POSITIVE));
            tamed.push((row, factor));
        }
        scorer.visit_row(row, |column, value| copy.add_triplet(row, column, factor * value))?;
    }
    if tamed.is_empty() {
        return Ok(None);
    }
    Ok(Some((Prepared::owning(csr::borrow(&copy.to_csr()), rules, team)?, tamed)))
}
