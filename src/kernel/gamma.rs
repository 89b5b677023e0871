//! The default width of a kernel.

use std::num::NonZeroUsize;

use super::basis;
use crate::block::try_zeros;
use crate::data::{Matrix, check_weights};
use crate::design::Scorer;
use crate::error::{Result, ensure};
use crate::runtime::{Monitor, Team, supervise};

/// 1 over the sum of the columns' weighted variances, or 1 if every row is the same.
pub fn default_gamma(x: Matrix, weights: Option<&[f64]>, monitor: &mut dyn Monitor) -> Result<f64> {
    weights.map_or(Ok(()), |weights| check_weights(weights, x.shape().0))?;
    let (spread, varies) = supervise(Some(NonZeroUsize::MIN), x.entries(), monitor, |team| {
        total_variance(x, weights, team)
    })?;
    ensure!(spread.is_finite(), "`X` has values too large for a kernel; scale its columns");
    ensure!(
        spread >= 1e-290 || !varies,
        "`X` varies too little to set gamma by; scale its columns"
    );
    Ok(if varies { spread.recip() } else { 1.0 })
}

/// And whether any two rows differ.
fn total_variance(x: Matrix, weights: Option<&[f64]>, team: &Team) -> Result<(f64, bool)> {
    let ((rows, columns), scorer) = (x.shape(), Scorer::new(x)?);
    // Welford's update of each column's weight, mean and sum of squares, over its nonzeros.
    let (mut moments, mut total) = (try_zeros::<[f64; 3]>(columns), 0.0);
    let (mut first, mut varies) = (None, false);
    for row in 0..rows {
        let (entries, weight) = (basis::entries(&scorer, row)?, weights.map_or(1.0, |w| w[row]));
        team.checkpoint();
        total += weight;
        varies |= weight > 0.0 && *first.get_or_insert_with(|| entries.clone()) != entries;
        for (column, value) in entries.into_iter().filter(|_| weight > 0.0) {
            let [mass, mean, squares] = &mut moments[column];
            let gap = value - *mean;
            *mass += weight;
            *mean += gap * (weight / *mass);
            *squares += weight * gap * (value - *mean);
        }
    }
    let with_zeros =
        |&[mass, mean, squares]: &[f64; 3]| squares + mean * mean * (mass / total) * (total - mass);
    Ok((moments.iter().map(with_zeros).sum::<f64>() / total, varies))
}
