//! Whether a few cells hold nearly all of some column's sum of squares.

use itertools::Itertools;

use super::Design;
use super::passes::column_squares;
use crate::runtime::Team;

const SAMPLED_ROWS: usize = 64;

/// Whether a column's mean square is over `most_excess` times its typical one in a sample of rows.
pub fn has_outliers(design: &dyn Design, most_excess: f64, team: &Team) -> bool {
    let shape = design.shape();
    if shape.binary {
        return false;
    }
    let (stride, mut cells) = (shape.rows.div_ceil(SAMPLED_ROWS), Vec::new());
    for row in (0..shape.rows).step_by(stride) {
        design.visit_row(row, &mut |column, x| cells.extend((x != 0.0).then_some((column, x))));
    }
    let median = |mut values: Vec<f64>| {
        let middle = values.len().checked_sub(1)? / 2;
        Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
    };
    let overall = median(cells.iter().map(|(_, x)| x * x).collect()).unwrap_or(0.0);
    // A standardised indicator is nearly always one small value, which is no sign of its scale.
    let typical = |mut sampled: Vec<f64>| {
        sampled.sort_by(f64::total_cmp);
        sampled.dedup();
        let is_varied = sampled.len() > 2;
        median(sampled.iter().map(|x| x * x).collect()).filter(|_| is_varied)
    };
    let mut seen = cells.into_iter().into_group_map();
    let usual = median(seen.values().filter_map(|sampled| typical(sampled.clone())).collect())
        .unwrap_or(overall);
    column_squares(team, design).iter().enumerate().skip(1).any(|(column, &total)| {
        let sampled = seen.remove(&column).unwrap_or_default();
        let count = ((sampled.len() + 1) * stride) as f64;
        total > most_excess * count * typical(sampled).unwrap_or(usual)
    })
}
