//! Chooses the rows of an approximate Hessian.
//!
//! A row's chance grows with the curvature that it adds, and a chosen row's weight is divided by
//! its chance, so the sample is unbiased. Rows that are fitted with confidence mostly drop out.

use faer::Mat;
use itertools::izip;
use multiversion::multiversion;

use crate::block::{Block, Real, with_width};
use crate::design::passes::{column_squares, symmetric_sum, times};
use crate::design::{Design, Operator, Power, Rows};
use crate::runtime::Team;

/// 2³² over the golden ratio. Its multiples spread evenly, which random draws would not.
const GOLDEN: u32 = 0x9e37_79b9;
/// No ridge bounds the intercept's leverage, so about this many rows are drawn whatever they hold.
const LEAST_ROWS: f32 = 128.0;
/// Smaller weights would make single-precision products subnormal, and slow.
const NEGLIGIBLE: f64 = 1e-25;

/// Each row's sum of squares. Times its weight and over the ridge, this bounds its leverage.
pub(super) fn squared_norms(team: &Team, design: &dyn Design) -> Vec<f32> {
    if let Some(lengths) = design.ones_in_each_row() {
        return lengths;
    }
    let mut ones = Block::zeros(design.shape().columns, 1);
    ones[1..].fill(1.0_f32);
    times::<f32>(team, design, &design.shape(), Power::Second, &ones).to_vec()
}

/// The same with every column scaled to length 1, which is high for an outlier or a rare level.
pub(super) fn relative_norms(team: &Team, design: &dyn Design) -> Vec<f32> {
    let mut scales = column_squares(team, design);
    scales
        .iter_mut()
        .filter(|square| **square > 0.0)
        .for_each(|square| *square = square.max(f64::MIN_POSITIVE).recip());
    times::<f64>(team, design, &design.shape(), Power::Second, &scales)
        .iter()
        .map(|&norm| norm as f32)
        .collect()
}

/// XᵀWX from about `count` rows, drawn by weight times `reach`.
pub(super) fn sampled_gram(
    Operator { team, design }: Operator,
    weights: &[f64],
    reach: &[f32],
    count: usize,
    first_draw: usize,
) -> Mat<f64> {
    let shape = design.shape();
    let rate = count as f64 / weighted_sum(weights, reach).max(1e-250);
    symmetric_sum(team, design, shape.columns, count as f64 / shape.rows as f64, |span, total| {
        let (weights, mut factors) = (&weights[span.clone()], reach[span.clone()].to_vec());
        draw(weights, &[rate], first_draw + span.start, shape.rows, &mut factors);
        let mut picks = vec![0; span.len()];
        let mut sample = vec![0.0; list(0..span.len() as u16, &factors, &mut picks)];
        reweight(weights, &picks, &factors, &mut sample);
        design.gram(&Rows { span, picks: Some(&picks[..sample.len()]) }, &sample, total.as_mut());
    })
}

fn weighted_sum(weights: &[f64], values: &[f32]) -> f64 {
    let mut sums = [0.0; 8];
    for (weights, values) in izip!(weights.chunks(8), values.chunks(8)) {
        izip!(&mut sums, weights, values).for_each(|(sum, w, &value)| *sum += w * f64::from(value));
    }
    sums.iter().sum()
}

/// For each row, 0 to leave it out, or the factor for its weights.
///
/// `factors` holds the rows' squared norms on entry. Draws are numbered from `first_draw`, and
/// the design has so many `rows`.
#[multiversion(targets = "simd")]
pub(super) fn draw<R: Real>(
    curvature: &[R],
    rates: &[f64],
    first_draw: usize,
    rows: usize,
    factors: &mut [f32],
) {
    let (width, least) = (rates.len(), LEAST_ROWS / rows as f32);
    with_width!(width, {
        let rates = &rates[..width];
        for (factor, row) in factors.iter_mut().zip(curvature.chunks_exact(width)) {
            // Bits order as these non-negative numbers do, and an integer maximum vectorises.
            let mut most = 0;
            for lane in 0..width {
                most = ((row[lane] * R::from_f64(rates[lane])).as_f64() as f32).to_bits().max(most);
            }
            *factor *= f32::from_bits(most);
        }
    });
    for (row, factor) in factors.iter_mut().enumerate() {
        let draw = (first_draw.wrapping_add(row) as u32).wrapping_mul(GOLDEN) >> 8;
        let chance = if *factor < least { least } else { *factor };
        let chance = if chance < 1.0 { chance } else { 1.0 };
        *factor = if (draw + 1) as f32 <= chance * (1 << 24) as f32 { 1.0 / chance } else { 0.0 };
    }
}

/// Lists the rows that were drawn, in `order`, and returns their number.
pub(super) fn list(order: impl Iterator<Item = u16>, factors: &[f32], picks: &mut [u16]) -> usize {
    let mut count = 0;
    for row in order {
        picks[count] = row;
        count += usize::from(factors[usize::from(row)] > 0.0);
    }
    count
}

/// Writes the weights of the picked rows, without gaps.
#[multiversion(targets = "simd")]
pub(super) fn reweight<R: Real, T: Real>(
    curvature: &[R],
    picks: &[u16],
    factors: &[f32],
    out: &mut [T],
) {
    let width = curvature.len() / factors.len();
    with_width!(width, {
        for (out, &row) in out.chunks_exact_mut(width).zip(picks) {
            let factor = R::from_f64(factors[usize::from(row)].into());
            let row = &curvature[usize::from(row) * width..][..width];
            for lane in 0..width {
                out[lane] = narrow(row[lane] * factor);
            }
        }
    });
}

/// Writes the weights of all rows.
#[multiversion(targets = "simd")]
pub(super) fn convert<R: Real, T: Real>(curvature: &[R], out: &mut [T]) {
    for (out, &weight) in out.iter_mut().zip(curvature) {
        *out = narrow(weight);
    }
}

#[inline(always)]
fn narrow<R: Real, T: Real>(weight: R) -> T {
    if T::IS_SINGLE && weight < R::from_f64(NEGLIGIBLE) {
        T::ZERO
    } else {
        T::from_f64(weight.as_f64())
    }
}
