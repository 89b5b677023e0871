//! Drops the columns that cannot enter a logistic lasso anywhere on its path.
//!
//! A row's slope is at most its weight, so a column's gradient is at most Σ w |x|. In text that
//! rules out most columns, and the rest fit in cache.

use itertools::{Itertools, izip};

use super::{Local, Options};
use crate::block::Block;
use crate::design::Power;
use crate::design::passes::transpose_times;
use crate::penalty::Strength;
use crate::runtime::Team;

/// So many strengths repay the search and the copy.
const LONG_PATH: usize = 4;

/// Does nothing unless over half of the columns can go.
pub fn drop_ineligible(rows: &mut Local, options: &Options, strengths: &[Strength], team: &Team) {
    let (design, penalty) = (&*rows.prepared.design, options.penalty());
    let shape = design.shape();
    let least = strengths.iter().min_by(|a, b| a.lasso.total_cmp(&b.lasso));
    let Some(&least) = least.filter(|least| least.lasso > 0.0) else { return };
    // Each fold standardises and reweights by its own rows, and a bound or a prior may hold a column
    // off 0.
    let is_plain = !options.standardize
        && options.prevalence.is_none()
        && !penalty.has_bounds()
        && options.prior.is_none();
    if !(is_plain
        && options.family.is_logistic()
        && shape.is_sparse
        && strengths.len() >= LONG_PATH)
    {
        return;
    }
    let mut weights = Block::zeros(shape.rows, 1);
    weights.iter_mut().enumerate().for_each(|(row, weight)| *weight = rows.weight(row));
    let mut sums;
    if shape.binary {
        sums = transpose_times(team, design, Power::First, &weights);
    } else {
        sums = Block::zeros(shape.columns, 1);
        let sums = &mut *sums;
        for (row, weight) in weights.iter().enumerate() {
            design.visit_row(row, &mut |column, x| sums[column] += weight * x.abs());
        }
    }
    let eligible = izip!(1.., &sums[1..], rows.prepared.columns.iter())
        .filter(|(_, sum, column)| *sum * column.scale >= penalty.lasso_on(column.feature, least));
    let columns = std::iter::once(0).chain(eligible.map(|(at, ..)| at)).collect_vec();
    if 2 * columns.len() < shape.columns {
        rows.set_design(rows.prepared.subset(&columns, team), Vec::new());
    }
}
