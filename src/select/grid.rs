//! The grids of strengths to try. That of ridges is half powers of ten.
//!
//! A ridge matters beside what one entry of a column adds to the curvature, which is its weight
//! times its square. So the grid reaches from the smallest column's mean of that to the largest's.

use std::ops::RangeInclusive;

use itertools::Itertools;

use super::candidates::{Candidate, Metric, best};
use super::folds::Folds;
use crate::block::try_zeros;
use crate::data::Data;
use crate::design::Scorer;
use crate::error::{Result, ensure};
use crate::fit::{Local, Options, Problem, greatest_lasso, support};
use crate::penalty::Strength;
use crate::runtime::{Monitor, Team, supervise};

/// Stands for the grid in the checks that come before X is read.
pub(super) const TYPICAL: [Strength; 8] = [Strength { ridge: 1.0, lasso: 0.0 }; 8];
/// How many points the grid reaches below the smallest column, and above the largest.
const BELOW: i32 = 1;
const ABOVE: i32 = 6;
/// A longer grid is first tried in strides, and then filled in around its best.
const MOST_POINTS: i32 = 16;
const MOST_EXTENSIONS: usize = 3;
const POINTS_PER_EXTENSION: i32 = 5;
/// A smaller relative change in the score is not worth following.
const LEAST_IMPROVEMENT: f64 = 1e-4;

fn point(candidate: &Candidate) -> i32 {
    (2.0 * candidate.strength.ridge.log10()).round() as i32
}

/// The candidates in rising order, and whether the best is at an end and still improving.
pub(super) fn search(folds: &mut Folds, metric: Metric) -> Result<(Vec<Candidate>, bool)> {
    let powers = entry_powers(folds.rows, folds.problem.options.standardize, folds.team)?;
    let (low, high) = (2 * powers.start() - BELOW, 2 * powers.end() + ABOVE);
    let lasso = folds.problem.options.lasso;
    let stride = (high - low) / MOST_POINTS + 1;
    let mut add = |tried: &mut Vec<Candidate>, points: Vec<i32>| -> Result<()> {
        let new = points.into_iter().filter(|&at| tried.iter().all(|old| point(old) != at));
        let strengths = new
            .map(|point| Strength { ridge: 10_f64.powf(f64::from(point) / 2.0), lasso })
            .collect_vec();
        if !strengths.is_empty() {
            tried.extend(folds.run(&strengths, None)?);
            tried.sort_by_key(point);
        }
        Ok(())
    };
    let mut tried = Vec::new();
    add(&mut tried, (low..high + stride).step_by(stride as usize).collect())?;
    let centre = point(&tried[best(&tried, metric)]);
    add(&mut tried, (centre - stride + 1..centre + stride).collect())?;
    for _ in 0..MOST_EXTENSIONS {
        let Some((end, outward)) = open_end(&tried, metric) else { break };
        add(&mut tried, (1..=POINTS_PER_EXTENSION).map(|step| end + outward * step).collect())?;
    }
    let is_unbounded = open_end(&tried, metric).is_some();
    Ok((tried, is_unbounded))
}

/// So many lassos, falling evenly in their logarithm from the least that gives all zeros.
///
/// They end at a thousandth of that, or a hundredth if the columns outnumber the rows, where a
/// weaker lasso would only fit the noise.
pub fn lasso_grid(
    data: &Data,
    options: &Options,
    count: usize,
    monitor: &mut dyn Monitor,
) -> Result<Vec<f64>> {
    ensure!((1..=100_000).contains(&count), "`lassos` must number from 1 to 100,000, not {count}");
    let greatest = supervise(options.threads, data.work(), monitor, |team| {
        let rows = support::prepare(
            *data,
            options,
            &[Strength { lasso: 1.0, ..options.strength() }],
            None,
            team,
        )?;
        Ok(greatest_lasso(&Problem::local(&rows, options), options.ridge, team))
    })?;
    ensure!(
        greatest > 0.0,
        "`lasso` has no grid, as every coefficient that has one is 0 even without it; give its values"
    );
    let (rows, columns) = data.x.shape();
    let fall: f64 = if columns > rows { 1e-2 } else { 1e-3 };
    // Rounding must not let a coefficient in at the first.
    let lasso =
        |at: usize| greatest * (1.0 + 1e-10) * fall.powf(at as f64 / (count - 1).max(1) as f64);
    Ok((0..count).map(lasso).collect())
}

/// The end at which the score is best and still improving, and the sign of the way beyond it.
fn open_end(tried: &[Candidate], metric: Metric) -> Option<(i32, i32)> {
    let at = best(tried, metric);
    let (inner, outward) = match at {
        0 => (1, -1),
        _ if at == tried.len() - 1 => (at - 1, 1),
        _ => return None,
    };
    let (own, other) = (tried[at].badness(metric), tried[inner].badness(metric));
    (other - own > LEAST_IMPROVEMENT * own.abs()).then(|| (point(&tried[at]), outward))
}

/// The nearest powers of ten to the least and the greatest column's mean of weight times square.
fn entry_powers(rows: &Local, standardize: bool, team: &Team) -> Result<RangeInclusive<i32>> {
    let counted = || (0..rows.rows()).filter(|&row| rows.weight(row) > 0.0);
    let (count, mut squares) = (counted().count() as f64, Vec::new());
    let mean_weight: f64 = counted().map(|row| rows.weight(row) / count).sum();
    if !standardize && !rows.prepared.design.shape().binary {
        // The weight and the weighted squares of each column's nonzeros, and their shift.
        let (scorer, mut columns) =
            (Scorer::new(rows.data.x)?, try_zeros::<[f64; 3]>(rows.data.x.shape().1));
        rows.prepared.columns.iter().for_each(|column| columns[column.feature][2] = column.shift);
        for row in counted() {
            team.checkpoint();
            let weight = rows.weight(row) / mean_weight;
            scorer.visit_row(row, |column, value| {
                let [total, sum, shift] = &mut columns[column];
                *total += weight * f64::from(value != 0.0);
                *sum += weight * (value - *shift).powi(2);
            })?;
        }
        squares.extend(
            columns.iter().filter(|[_, sum, _]| *sum > 0.0).map(|[total, sum, _]| sum / total),
        );
    }
    let (least, most) = squares.into_iter().minmax().into_option().unwrap_or((1.0, 1.0));
    let power =
        |square: f64| (square.log10() + mean_weight.log10()).round().clamp(-200.0, 200.0) as i32;
    Ok(power(least)..=power(most))
}
