//! Scores for predictions.

use itertools::izip;

use crate::block::try_zeros;
use crate::data::check_weights;
use crate::error::{Result, ensure};
use crate::family::Family;
use crate::runtime::caught;

/// The chance that a random event scores above a random non-event, a tie counting as half.
///
/// A `y` between 0 and 1 is that share of an event.
pub fn auc(y: &[f64], scores: &[f64], weights: Option<&[f64]>) -> Result<f64> {
    Family::Binomial.check(y)?;
    ensure!(scores.len() == y.len(), "`score` has {} values, but y has {}", scores.len(), y.len());
    for (row, score) in scores.iter().enumerate() {
        ensure!(!score.is_nan(), row = row, "`score` has NaN at `row`");
    }
    weights.map_or(Ok(()), |weights| check_weights(weights, y.len()))?;
    let area = caught(|| Ok(area(y, scores, weights)))?;
    ensure!(!area.is_nan(), "`y` has only one class, so AUC is not defined");
    Ok(area)
}

/// [`auc`] of checked input, or NaN where there is one class.
///
/// Only the smaller class is sorted. Each row of the larger one is then placed among it.
pub(crate) fn area(y: &[f64], scores: &[f64], weights: Option<&[f64]>) -> f64 {
    let events_are_fewer = 2.0 * y.iter().sum::<f64>() <= y.len() as f64;
    // Only the weights' ratios matter, and their sums must not overflow.
    let is_huge = weights.is_some_and(|all| all.iter().sum::<f64>() > 1e300);
    let unit = if is_huge { f64::EPSILON } else { 1.0 };
    let side = |events: bool| {
        let rows = izip!(y, scores).enumerate().map(move |(row, (&y, &score))| {
            (score, weights.map_or(1.0, |all| unit * all[row]) * if events { y } else { 1.0 - y })
        });
        // The classes come in no order, so a branch here would often be mispredicted.
        let (mut kept, mut count) = (try_zeros::<[f64; 2]>(y.len() + 1), 0);
        for (score, weight) in rows {
            kept[count] = [score, weight];
            count += usize::from(weight > 0.0);
        }
        kept.truncate(count);
        kept
    };
    let mut few = side(events_are_fewer);
    few.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    let mut below = try_zeros::<f64>(few.len() + 1);
    few.iter().enumerate().for_each(|(at, [_, weight])| below[at + 1] = below[at] + weight);
    let (mut wins, mut total) = (0.0, 0.0);
    for [score, weight] in side(!events_are_fewer) {
        let first = few.partition_point(|&[other, _]| other < score);
        let tied = few.get(first).is_some_and(|&[other, _]| other == score);
        let last = if tied { few.partition_point(|&[other, _]| other <= score) } else { first };
        wins += weight * (0.5 * (below[first] + below[last]) / below[few.len()]);
        total += weight;
    }
    if events_are_fewer { 1.0 - wins / total } else { wins / total }
}
