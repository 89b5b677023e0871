//! Each row's prediction, with its standard error by the delta method and a Wald interval.
//!
//! One mean's interval is the inverse link of the linear predictor's. A class's probability has no
//! such link, so its interval is made on the scale of its own log-odds.

use super::Estimates;
use super::estimates::{Point, TILE};
use crate::data::Matrix;
use crate::error::{Result, ensure};
use crate::runtime::Monitor;

/// The link, its standard error, the mean, its standard error, and the ends of the interval.
const FIELDS: usize = 6;
/// A variance below this share of the terms that cancel in it has under three correct digits.
const LEAST_SHARE: f64 = 1e-13;

/// Writes the six fields for each row and mean. The interval reaches so many standard errors.
///
/// A standard error is NaN if its variance is unknown, negative or lost to rounding.
pub fn intervals(
    model: Estimates,
    covariance: &[f64],
    x: Matrix,
    offset: Option<&[f64]>,
    reach: f64,
    out: &mut [f64],
    monitor: &mut dyn Monitor,
) -> Result<()> {
    let (pass, means, size) = (model.pass(x, offset)?, model.means(), model.values.len());
    ensure!(covariance.len() == size * size, "the covariance does not match the estimates");
    ensure!(out.len() == x.shape().0 * means * FIELDS, "the output does not match the rows");
    let errors = Vec::from_iter((0..size).map(|at| covariance[at * size + at].abs().sqrt()));
    let has_gaps = errors.iter().any(|error| error.is_nan());
    let (cuts, span) = (model.thresholds, |lane: usize| model.lane(lane, pass.width));
    let line = |at: usize| &covariance[at * size..][..size];

    // `local` is the covariance of the row's arguments.
    let visit = |local: &mut Vec<f64>, out: &mut &mut [f64], point: &mut Point| {
        let Point { number, row, eta, curve } = point;
        if has_gaps {
            row.drop_zeros();
        }
        for (a, b) in (0..means).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let with = |at: usize| row.dot(&line(at)[span(a - cuts)]);
            let entry = match (a < cuts, b < cuts) {
                (true, _) => line(a)[b],
                (false, true) => with(b),
                (false, false) => {
                    let first = span(b - cuts).start;
                    row.entries().map(|(at, value)| value * with(first + at)).sum()
                }
            };
            (local[a * means + b], local[b * means + a]) = (entry, entry);
        }
        for lane in 0..model.lanes {
            let errors = &errors[span(lane)];
            let most: f64 = row.entries().map(|(at, value)| value.abs() * errors[at]).sum();
            let variance = &mut local[(cuts + lane) * (means + 1)];
            if *variance < LEAST_SHARE * most * most {
                *variance = f64::NAN;
            }
        }
        let out = &mut out[*number % TILE * means * FIELDS..][..means * FIELDS];
        for (class, out) in out.chunks_mut(FIELDS).enumerate() {
            let (lane, values) = (class.min(model.lanes - 1), &curve.means.values);
            let gradient = &curve.means.gradients[class * means..][..means];
            let (link, link_error) = (eta[lane], local[(cuts + lane) * (means + 1)].sqrt());
            let (error, centre, spread) = if pass.link.has_classes() {
                let rest: f64 = values[..class].iter().chain(&values[class + 1..]).sum();
                // Dividing first keeps a tiny probability's variance from underflowing.
                let scale = (values[class] * rest).max(f64::MIN_POSITIVE);
                let dot = |line: &[f64]| -> f64 {
                    line.iter().zip(gradient).map(|(entry, rate)| entry * (rate / scale)).sum()
                };
                let lines = local.chunks(means).zip(gradient);
                let spread = lines.map(|(line, rate)| rate / scale * dot(line)).sum::<f64>().sqrt();
                (scale * spread, values[class].ln() - rest.ln(), spread)
            } else {
                (gradient[0] * link_error, link, link_error)
            };
            let [lower, upper] = [-reach, reach].map(|reach| match centre + reach * spread {
                end if end.is_nan() => end,
                end => pass.link.inverse(end)[0],
            });
            out.copy_from_slice(&[link, link_error, values[class], error, lower, upper]);
        }
        Ok(())
    };
    let cost = (x.entries() / x.shape().0.max(1) + 1).saturating_mul(model.lanes * means);
    let tiles = out.chunks_mut(TILE * means * FIELDS);
    pass.run(cost, || vec![0.0; means * means], tiles, visit, monitor).map(drop)
}
