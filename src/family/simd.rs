//! Loops over rows, compiled for each loss and each instruction set.

use itertools::izip;
use multiversion::multiversion;

use super::loss::Loss;

/// Curvature is at least this share of the slope, so that Newton's method can always see a row
/// that is far on the wrong side.
const LEAST_CURVATURE: f64 = 1e-9;

#[multiversion(targets = "simd")]
pub(super) fn evaluate<L: Loss>(
    family: L,
    eta: &[f64],
    y: &[f64],
    weights: &[f64],
    loss: &mut [f64],
    slope: &mut [f64],
    curvature: &mut [f64],
) {
    let len = eta.len();
    let (y, weights) = (&y[..len], &weights[..len]);
    let (loss, slope, curvature) = (&mut loss[..len], &mut slope[..len], &mut curvature[..len]);
    for at in 0..len {
        curvature[at] = family.begin(eta[at], y[at]);
    }
    for at in 0..len {
        let [value, first, second] = family.resume(eta[at], y[at], curvature[at]);
        let floor = LEAST_CURVATURE * if first.abs() < 1.0 { first.abs() } else { 1.0 };
        // A row of weight 0 adds nothing, even if its terms overflow.
        let weighted = |term: f64| if weights[at] > 0.0 { weights[at] * term } else { 0.0 };
        loss[at] += weighted(value);
        slope[at] = weighted(first);
        curvature[at] = weighted(if second > floor { second } else { floor });
    }
}

#[multiversion(targets = "simd")]
pub(super) fn to_means<L: Loss>(family: L, eta: &mut [f64]) {
    for eta in eta {
        *eta = family.mean(*eta);
    }
}

#[multiversion(targets = "simd")]
pub(super) fn to_log_chances<L: Loss>(family: L, eta: &mut [f64]) {
    for eta in eta {
        *eta = -family.terms(eta.clamp(-1e150, 1e150), 1.0)[0];
    }
}

#[multiversion(targets = "simd")]
pub(super) fn add_losses<L: Loss>(family: L, eta: &[f64], y: &[f64], out: &mut [f64]) {
    for (out, (&eta, &y)) in out.iter_mut().zip(eta.iter().zip(y)) {
        *out += family.terms(eta, y)[0];
    }
}

#[multiversion(targets = "simd")]
pub(super) fn pearson<L: Loss>(family: L, eta: &[f64], y: &[f64], weights: &[f64]) -> f64 {
    let mut sums = [0.0; 256];
    for (eta, y, weights) in izip!(eta.chunks(256), y.chunks(256), weights.chunks(256)) {
        for (sum, &eta, &y, &weight) in izip!(&mut sums, eta, y, weights) {
            let mean = family.mean(eta);
            let residual = (y - mean) / family.deviation(mean);
            // A row that is predicted perfectly can have no variance left.
            *sum += if weight > 0.0 && y != mean { weight * residual * residual } else { 0.0 };
        }
    }
    sums.iter().sum()
}
