//! The multinomial loss, ln Σ exp(η_k) - η_y, with the classes as the lanes of a row.
//!
//! A row's Hessian is diag(a) - aaᵀ/Σa, where a is its weight times its probabilities. So `a`
//! is all that is stored, and multiplying by the Hessian is to centre by `a` and then weight by it.

use multiversion::multiversion;

use super::loss::{Outcome, Properties, Terms};
use super::math::{exp, ln, ln_1p_and_recip};
use super::single;
use crate::block::{Real, with_width};

pub(super) const PROPERTIES: &Properties = &Properties {
    name: "multinomial",
    outcome: Outcome::Class,
    range: ([0.0, 1.0], "in [0, 1]"),
    has_dispersion: false,
    can_separate: true,
    couples_lanes: true,
    runs_in_f32: true,
    pools_rows: false,
};

/// The linear predictor of a lane that only pads the block. Its probability is exactly 0.
pub const ABSENT: f64 = -1e300;

/// An intercept, or [`ABSENT`], as a number that is finite in precision `T`.
pub fn representable<T: Real>(intercept: f64) -> f64 {
    intercept.max(0.5 * T::min_value().as_f64())
}

/// The odds of a class whose η is this far from the greatest.
#[inline(always)]
fn odds_at<T: Real>(gap: T) -> T {
    match gap.as_f64() {
        gap if !T::IS_SINGLE => T::from_f64(exp(gap)),
        gap => {
            let (gap, odds) = (gap as f32, single::odds(gap as f32));
            T::from_f64(if gap > -single::FURTHEST { odds } else { 0.0 }.into())
        }
    }
}

/// Combines a term of each of a row's lanes, in an order that vectorises.
#[inline(always)]
fn reduce<T: Copy>(width: usize, term: impl Fn(usize) -> T, combine: impl Fn(T, T) -> T) -> T {
    if !width.is_multiple_of(8) {
        return (1..width).fold(term(0), |total, lane| combine(total, term(lane)));
    }
    let mut parts: [T; 8] = std::array::from_fn(&term);
    for first in (8..width).step_by(8) {
        for (at, part) in parts.iter_mut().enumerate() {
            *part = combine(*part, term(first + at));
        }
    }
    let [a, b, c, d, e, f, g, h] = parts;
    combine(combine(combine(a, e), combine(c, g)), combine(combine(b, f), combine(d, h)))
}

pub fn evaluate<T: Real>(width: usize, eta: &[T], y: &[T], weights: &[T], out: Terms<T>) {
    let len = eta.len();
    terms(
        width,
        [eta, &y[..len], &weights[..len]],
        &mut out.loss[..len],
        &mut out.slope[..len],
        &mut out.curvature[..len],
    );
}

#[multiversion(targets = "simd")]
fn terms<T: Real>(
    width: usize,
    inputs: [&[T]; 3],
    loss: &mut [T],
    slope: &mut [T],
    odds: &mut [T],
) {
    let [eta, y, weights] = inputs;
    let rows = eta.len() / width;
    with_width!(width, {
        for (eta, gaps) in eta.chunks_exact(width).zip(odds.chunks_exact_mut(width)) {
            let most = reduce(width, |lane| eta[lane], |a, b| if a > b { a } else { b });
            for lane in 0..width {
                gaps[lane] = eta[lane] - most;
            }
        }
    });
    for at in 0..eta.len() {
        loss[at] -= weights[at] * y[at] * odds[at];
        odds[at] = odds_at(odds[at]);
    }
    // The odds beyond those of the likeliest class, summed apart so that a tiny total survives.
    let (mut rests, mut logs, mut recips) = ([0.0; 256], [0.0; 256], [0.0; 256]);
    with_width!(width, {
        for (odds, rest) in odds.chunks_exact(width).zip(&mut rests) {
            let lesser = reduce(
                width,
                |lane| if odds[lane] < T::ONE { odds[lane] } else { T::ZERO },
                |a, b| a + b,
            );
            let ties = reduce(width, |lane| odds[lane], |a, b| a + b) - lesser - T::ONE;
            *rest = lesser.as_f64() + ties.as_f64().round_ties_even();
        }
    });
    for row in 0..rows.next_multiple_of(8).min(rests.len()) {
        let rest = rests[row];
        logs[row] = if rest <= 1.0 { ln_1p_and_recip(rest).0 } else { ln(1.0 + rest) };
        recips[row] = 1.0 / (1.0 + rest);
    }
    with_width!(width, {
        for row in 0..rows {
            let first = row * width;
            let (y, odds, slope) =
                (&y[first..][..width], &mut odds[first..][..width], &mut slope[first..][..width]);
            let (scale, rest) =
                (weights[first] * T::from_f64(recips[row]), T::from_f64(rests[row]));
            loss[first] += weights[first] * T::from_f64(logs[row]);
            for lane in 0..width {
                slope[lane] = scale * ((odds[lane] - y[lane]) - y[lane] * rest);
                odds[lane] *= scale;
            }
        }
    });
}

/// Subtracts from each row of `values` its mean, weighted by that row of `a`.
#[multiversion(targets = "simd")]
pub fn centre<T: Real>(width: usize, a: &[T], values: &mut [T]) {
    with_width!(width, {
        for (a, values) in a.chunks_exact(width).zip(values.chunks_exact_mut(width)) {
            let total = reduce(width, |lane| a[lane], |a, b| a + b);
            let sum = reduce(width, |lane| a[lane] * values[lane], |a, b| a + b);
            let mean = if total > T::ZERO { sum / total } else { T::ZERO };
            for value in values {
                *value -= mean;
            }
        }
    });
}

/// The diagonal of each row's Hessian.
#[multiversion(targets = "simd")]
pub fn diagonal<T: Real>(width: usize, a: &[T], out: &mut [T]) {
    with_width!(width, {
        for (a, out) in a.chunks_exact(width).zip(out.chunks_exact_mut(width)) {
            let total = reduce(width, |lane| a[lane], |a, b| a + b);
            let recip = if total > T::ZERO { total.recip() } else { T::ZERO };
            for lane in 0..width {
                out[lane] = a[lane] * (total - a[lane]) * recip;
            }
        }
    });
}

/// Turns one row's scores into probabilities.
#[multiversion(targets = "simd")]
pub(super) fn normalise(scores: &mut [f64]) {
    let most = scores.iter().fold(f64::NEG_INFINITY, |most, &score| most.max(score));
    for score in scores.iter_mut() {
        *score = if *score == most { 1.0 } else { exp(*score - most) };
    }
    let total: f64 = scores.iter().sum();
    for score in scores {
        *score /= total;
    }
}
