//! Weighted averages over rows of the means or of their slopes, with their gradients.
//!
//! If a variable moves row x at the rate r, the mean moves at μ′(η) rᵀb. That has the gradient
//! μ″(η) (rᵀb) x + μ′(η) r in the coefficients b, from which the delta method gives its variance.

use super::Estimates;
use super::estimates::Point;
use super::link::Jet;
use super::rows::{Reader, Row};
use crate::block::try_zeros;
use crate::data::{Matrix, check_weights};
use crate::error::{Result, ensure};
use crate::runtime::Monitor;

/// What to average.
#[derive(Clone, Copy)]
pub enum Change<'a> {
    /// The means themselves.
    None,
    /// Their slopes in this lane's linear predictor. Every plain column's effect follows from it.
    Lane(usize),
    /// Their slopes as X changes at these rates.
    Rates(Matrix<'a>),
}

struct Sums {
    weight: f64,
    total: Jet,
}

/// An average for each mean, and each one's gradient in the estimates.
pub fn average(
    model: Estimates,
    x: Matrix,
    weights: Option<&[f64]>,
    offset: Option<&[f64]>,
    change: Change,
    monitor: &mut dyn Monitor,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let (pass, means, size) = (model.pass(x, offset)?, model.means(), model.values.len());
    ensure!(x.shape().0 > 0 && size > 0, "`X` has no rows, or the model has no estimates");
    weights.map_or(Ok(()), |weights| check_weights(weights, x.shape().0))?;
    let (mut direction, mut rates) = (vec![0.0; model.lanes], None);
    match change {
        Change::None => {}
        Change::Lane(lane) => {
            ensure!(lane < model.lanes, "the model has no linear predictor {lane}");
            direction[lane] = 1.0;
        }
        Change::Rates(given) => {
            ensure!(given.shape() == x.shape(), "the rates of change must have the shape of `X`");
            rates = Some(Reader::new(given)?);
        }
    }
    let add_lanes = |total: &mut Jet, row: &Row, jet: &Jet, weight: f64| {
        for (total, gradient) in total.gradients.chunks_mut(size).zip(jet.gradients.chunks(means)) {
            for (lane, factor) in gradient[model.thresholds..].iter().enumerate() {
                row.add_to(&mut total[model.lane(lane, pass.width)], weight * factor);
            }
        }
    };
    let state = || {
        let total = Jet { values: vec![0.0; means], gradients: try_zeros(means * size) };
        (Sums { weight: 0.0, total }, Row::default(), direction.clone())
    };
    let visit = |state: &mut (Sums, Row, Vec<f64>), _: &mut usize, point: &mut Point| {
        let ((sums, moved, direction), Point { number, row, curve, .. }) = (state, point);
        let (weight, total) = (weights.map_or(1.0, |weights| weights[*number]), &mut sums.total);
        if weight == 0.0 {
            return Ok(());
        }
        if let Some(rates) = &rates {
            rates.read(*number, model.intercept.then_some(0.0), moved)?;
            for (lane, rate) in direction.iter_mut().enumerate() {
                *rate = moved.dot(&model.values[model.lane(lane, pass.width)]);
            }
            add_lanes(total, moved, &curve.means, weight);
        }
        let jet = if matches!(change, Change::None) {
            &curve.means
        } else {
            curve.differentiate(direction);
            &curve.slopes
        };
        sums.weight += weight;
        for mean in 0..means {
            total.values[mean] += weight * jet.values[mean];
            for cut in 0..model.thresholds {
                total.gradients[mean * size + cut] += weight * jet.gradients[mean * means + cut];
            }
        }
        add_lanes(total, row, jet, weight);
        Ok(())
    };
    let parts = pass.run(2 * means * model.lanes, state, 0..pass.tiles(), visit, monitor)?;
    let weight: f64 = parts.iter().map(|part| part.0.weight).sum();
    let mean = |len: usize, field: fn(&Jet) -> &[f64]| {
        let sum = |at: usize| parts.iter().map(|part| field(&part.0.total)[at]).sum::<f64>();
        Vec::from_iter((0..len).map(|at| sum(at) / weight))
    };
    Ok((mean(means, |jet| &jet.values), mean(means * size, |jet| &jet.gradients)))
}
