//! The loops over rows' records.

use itertools::izip;
use multiversion::multiversion;

use crate::block::{Real, prefetch, with_width};
use crate::family::dual::{BATCH, Batch, maximise, variance};

pub(super) const MOST_BATCH_ROWS: usize = 8;
const RECORDS_AHEAD: usize = 16;
/// A record is the residual, y, the weight and the reach, each for every lane.
pub(super) const FIELDS: usize = 4;

/// What is done with each batch between its product and its update.
pub(super) struct Visit {
    scales: [f32; 16],
    /// Turns a change in w r into the multiple of the row to add to the coefficients.
    steps: [f32; 16],
    least: f32,
    width: usize,
    pub urgencies: [f32; MOST_BATCH_ROWS],
    pub updated: [u32; MOST_BATCH_ROWS],
    pub changes: [f32; BATCH],
    /// Of the gap, the objective and the change in w r.
    pub sums: [[f32; 16]; 3],
}

impl Visit {
    pub fn new(scales: &[f32], steps: &[f32], least: f32) -> Self {
        let padded =
            |lanes: &[f32]| std::array::from_fn(|lane| lanes.get(lane).copied().unwrap_or(0.0));
        let (urgencies, updated) = Default::default();
        Self {
            scales: padded(scales),
            steps: padded(steps),
            least,
            width: scales.len(),
            urgencies,
            updated,
            changes: [0.0; BATCH],
            sums: Default::default(),
        }
    }

    /// For the first `count` of `rows`. Gives how many are to be updated.
    pub fn run(
        &mut self,
        batch: &mut Batch,
        rows: &[u32],
        count: usize,
        intercepts: &[f32],
        offset: Option<&[f64]>,
        records: &mut [f32],
    ) -> usize {
        match self.width {
            1 => visit::<1>(self, batch, rows, count, intercepts, offset, records),
            2 => visit::<2>(self, batch, rows, count, intercepts, offset, records),
            4 => visit::<4>(self, batch, rows, count, intercepts, offset, records),
            8 => visit::<8>(self, batch, rows, count, intercepts, offset, records),
            _ => visit::<16>(self, batch, rows, count, intercepts, offset, records),
        }
    }
}

#[multiversion(targets = "simd")]
fn visit<const L: usize>(
    visit: &mut Visit,
    batch: &mut Batch,
    rows: &[u32],
    count: usize,
    intercepts: &[f32],
    offset: Option<&[f64]>,
    records: &mut [f32],
) -> usize {
    let records = records.as_chunks_mut::<L>().0.as_chunks_mut::<FIELDS>().0;
    let (count, intercepts) = (count.min(MOST_BATCH_ROWS), &intercepts[..L]);
    for &row in rows.iter().skip(RECORDS_AHEAD).take(count) {
        let record = records.as_ptr().wrapping_add(row as usize).cast::<f32>();
        for at in (0..FIELDS * L).step_by(16) {
            prefetch(record.wrapping_add(at));
        }
    }
    let mut fixed = [0.0; MOST_BATCH_ROWS];
    for (turn, &row) in rows[..count].iter().enumerate() {
        let [residual, y, weight, reach] = &records[row as usize];
        let lanes = turn * L..turn * L + L;
        batch.residual[lanes.clone()].copy_from_slice(residual);
        batch.y[lanes.clone()].copy_from_slice(y);
        batch.weight[lanes.clone()].copy_from_slice(weight);
        batch.reach[lanes.clone()].copy_from_slice(reach);
        if let Some(offset) = offset {
            fixed[turn] = offset[row as usize] as f32;
            for eta in &mut batch.eta[lanes] {
                *eta += fixed[turn];
            }
        }
    }
    // Places beyond the last row hold an earlier batch, which must not prolong the solution.
    let len = (count * L).next_multiple_of(8);
    batch.reach[count * L..len].fill(0.0);
    maximise(batch, len);
    let (mut updated, [mut gaps, mut objectives, mut changes]) = (0, visit.sums);
    for (turn, &row) in rows[..count].iter().enumerate() {
        let mut urgency = 0;
        for lane in 0..L {
            let at = turn * L + lane;
            urgency = (batch.gap[at] * visit.scales[lane]).to_bits().max(urgency);
            gaps[lane] += batch.gap[at];
            // The penalty is half of Σ w r x·b.
            let product = batch.eta[at] - intercepts[lane] - fixed[turn];
            objectives[lane] +=
                batch.loss[at] + 0.5 * batch.weight[at] * batch.residual[at] * product;
        }
        visit.urgencies[turn] = f32::from_bits(urgency);
        // Whether a row is updated cannot be predicted, so nothing branches on it.
        let is_urgent = visit.urgencies[turn] > visit.least;
        let (residuals, mut scaled) = (&mut records[row as usize][0], [0.0; L]);
        for lane in 0..L {
            let at = turn * L + lane;
            let best = f32::from_bits(
                (batch.best[at].to_bits() & u32::from(is_urgent).wrapping_neg())
                    | (batch.residual[at].to_bits() & u32::from(!is_urgent).wrapping_neg()),
            );
            let change = batch.weight[at] * (best - batch.residual[at]);
            changes[lane] += change;
            (residuals[lane], scaled[lane]) = (best, change * visit.steps[lane]);
        }
        visit.changes[updated * L..][..L].copy_from_slice(&scaled);
        visit.updated[updated] = row;
        updated += usize::from(is_urgent);
    }
    visit.sums = [gaps, objectives, changes];
    updated
}

/// `norms` has one value for each row, or one for each of its lanes.
#[multiversion(targets = "simd")]
pub(super) fn fill_records(width: usize, records: &mut [f32], norms: &[f32], inputs: [&[f32]; 4]) {
    let [y, weights, factors, own] = inputs;
    let is_shared = norms.len() < y.len();
    with_width!(width, {
        for (row, record) in records.chunks_exact_mut(FIELDS * width).enumerate() {
            let (y, weights) = (&y[row * width..][..width], &weights[row * width..][..width]);
            for lane in 0..width {
                let norm = if is_shared { norms[row] } else { norms[row * width + lane] };
                record[width + lane] = y[lane];
                record[2 * width + lane] = weights[lane];
                record[3 * width + lane] = weights[lane] * (norm * factors[lane] + own[lane]);
            }
        }
    });
}

/// Adds each row's w r, and its weighted variance.
#[multiversion(targets = "simd")]
pub(super) fn add_totals(width: usize, records: &[f32], sums: [&mut [f64]; 2]) {
    let [imbalances, variances] = sums;
    with_width!(width, {
        for (record, imbalances, variances) in izip!(
            records.chunks_exact(FIELDS * width),
            imbalances.chunks_exact_mut(width),
            variances.chunks_exact_mut(width)
        ) {
            for lane in 0..width {
                let (residual, y, weight) =
                    (record[lane], record[width + lane], record[2 * width + lane]);
                imbalances[lane] += f64::from(weight * residual);
                variances[lane] += f64::from(weight * variance(y, residual));
            }
        }
    });
}

/// Writes each row's shifted residual, and that times its weight.
#[multiversion(targets = "simd")]
pub(super) fn balance(
    width: usize,
    records: &[f32],
    shifts: &[f32],
    residuals: &mut [f32],
    weighted: &mut [f32],
) {
    with_width!(width, {
        let shifts = &shifts[..width];
        for (record, residuals, weighted) in izip!(
            records.chunks_exact(FIELDS * width),
            residuals.chunks_exact_mut(width),
            weighted.chunks_exact_mut(width)
        ) {
            for lane in 0..width {
                residuals[lane] =
                    record[lane] - shifts[lane] * variance(record[width + lane], record[lane]);
                weighted[lane] = record[2 * width + lane] * residuals[lane];
            }
        }
    });
}

/// Adds each column's terms of bᵀPb, and of the squared mismatch between Pb and `pulls`.
#[multiversion(targets = "simd")]
pub(super) fn add_column_terms<T: Real>(
    penalty: &mut [T],
    mismatch: &mut [T],
    coef: &[T],
    pulls: &[f32],
    precisions: &[f32],
) {
    for (penalty, mismatch, &coef, &pull, &precision) in
        izip!(penalty, mismatch, coef, pulls, precisions)
    {
        let (pull, precision) = (T::from_f64(pull.into()), T::from_f64(precision.into()));
        let force = coef / precision;
        *penalty += force * coef;
        *mismatch += (pull - force) * (pull - force) * precision;
    }
}
