//! The duality gap, which bounds how far the objective is above its least value.

use itertools::izip;

use super::simd::{FIELDS, add_column_terms, add_totals, balance};
use super::{Dual, Precisions};
use crate::block::strips::{self, Sums};
use crate::block::{Block, Buffer};
use crate::design::{Power, Transposer};
use crate::family::dual::add_gaps;
use crate::family::{Family, Terms};
use crate::likelihood::RowPrecision;

/// One lane's state, measured exactly.
#[derive(Debug, Clone, Copy)]
pub struct Certificate {
    pub loss: f64,
    pub penalty: f64,
    /// The objective is at most this far above its least value.
    pub gap: f64,
}

/// Measures the loss in precision `T`, and the duality gap, in one pass.
///
/// The residuals are first moved, each by its variance, so that Σ w r = 0. The gap is then the
/// rows' parts plus ½ |Xᵀ(w r) - Pb|² in the norm of P⁻¹, whatever rounding has done to b.
pub fn certify<T: RowPrecision>(dual: &mut Dual) -> Vec<Certificate> {
    let (width, shape, team) = (dual.width(), dual.design.shape(), dual.team);
    let (shifts, strip) = (balancing_shifts(dual), strips::length(width));
    let (mut slopes, intercepts) = (Block::<T>::zeros(shape.columns, width), dual.coef.row(0));
    let [] = strips::sweep(team, [&mut slopes], |range, [slopes], []| {
        izip!(slopes, &dual.coef[range]).for_each(|(to, &from)| *to = T::from_f64(from.into()));
    });
    // A large offset and the intercept may cancel, so those two are added in double precision.
    let offset = dual.targets.offset();
    offset.inspect(|_| slopes.row_mut(0).fill(T::ZERO));
    let (mut pulls, spread_shifts) =
        (Block::zeros(shape.columns, width), strips::spread::<f32>(&shifts));
    let state = || {
        let len = shape.tile_rows * width;
        let strips = [(); 2].map(|()| Buffer::<T>::zeros(strip));
        (
            dual.targets.scratch::<T>(),
            Buffer::<T>::zeros(len),
            Buffer::zeros(len),
            Buffer::zeros(strip),
            strips,
            Sums::<T, 2>::new(width),
        )
    };
    let parts = Transposer::<f32>::careful(team, &shape, width).pass(
        team,
        (dual.design, Power::First),
        &mut pulls,
        state,
        dual.records.chunks(shape.tile_rows * FIELDS * width),
        |(scratch, eta, u, residuals, [slope, curvature], sums), tile, records, sink| {
            let rows = shape.tile(tile);
            let (eta, u) = (&mut eta[..rows.count() * width], &mut u[..rows.count() * width]);
            T::products(dual.design).gather(&rows, Power::First, &slopes, eta);
            for (eta, offset) in
                izip!(eta.chunks_mut(width), offset.map_or(&[][..], |all| &all[rows.span.clone()]))
            {
                izip!(eta, intercepts)
                    .for_each(|(eta, &b)| *eta += T::from_f64(offset + f64::from(b)));
            }
            let runs =
                izip!(eta.chunks(strip), u.chunks_mut(strip), records.chunks(FIELDS * strip));
            for (first, (eta, u, records)) in rows.span.clone().step_by(strip / width).zip(runs) {
                let (y, weights) = dual.targets.load(first..first + eta.len() / width, scratch);
                let [loss, gap] = sums.strips();
                balance(width, records, &spread_shifts, residuals, u);
                T::evaluate(
                    Family::Binomial,
                    &[],
                    width,
                    eta,
                    y,
                    weights,
                    Terms { loss, slope, curvature },
                );
                add_gaps(gap, &residuals[..eta.len()], [y, weights, slope, curvature]);
            }
            sink.add(&rows, u);
        },
    );
    let [losses, gaps] = Sums::total(parts.into_iter().map(|state| state.5), width);
    let uniform = match &dual.precisions {
        Precisions::Uniform(lanes) => strips::spread(lanes),
        Precisions::Full(_) => Buffer::zeros(0),
    };
    let [penalties, mismatches] =
        strips::sweep(team, [&mut slopes], |range, [slopes], [penalty, mismatch]| {
            let precisions = if let Precisions::Full(table) = &dual.precisions {
                &table[range.clone()]
            } else {
                &uniform[..]
            };
            let skip = if range.start == 0 { width } else { 0 };
            add_column_terms(
                &mut penalty[skip..],
                &mut mismatch[skip..],
                &slopes[skip..],
                &pulls[range][skip..],
                &precisions[skip..],
            );
        });
    dual.passes += 1.0;
    let certificate = |(loss, gap, penalty, mismatch, shift): (f64, f64, f64, f64, f64)| {
        // A longer move could take a probability out of (0, 1).
        let gap = if shift.abs() < 0.5 { gap + 0.5 * mismatch } else { f64::INFINITY };
        Certificate { loss, penalty: 0.5 * penalty, gap }
    };
    izip!(losses, gaps, penalties, mismatches, shifts).map(certificate).collect()
}

/// For each lane, the multiple of its variance to take from each residual.
fn balancing_shifts(dual: &Dual) -> Vec<f64> {
    let width = dual.width();
    let strip = strips::length(width);
    let mut sums = Sums::<f64, 2>::new(width);
    for records in dual.records.chunks(FIELDS * strip) {
        add_totals(width, records, sums.strips());
    }
    let [imbalances, variances] = Sums::total([sums], width);
    let shift = |(imbalance, variance, &precision): (&f64, f64, &f64)| {
        if precision > 0.0 { imbalance / variance } else { 0.0 }
    };
    izip!(&imbalances, variances, &dual.intercept_precisions).map(shift).collect()
}
