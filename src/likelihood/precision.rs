//! The precisions in which rows are evaluated.

use crate::block::Real;
use crate::design::{Design, Products};
use crate::family::{Family, Terms, single, softmax};

/// A precision in which rows can be evaluated. Single precision is for the logistic and multinomial losses only.
pub trait RowPrecision: Real {
    fn products(design: &dyn Design) -> &dyn Products<Self>;
    fn evaluate(
        family: Family,
        nuisance: &[f64],
        width: usize,
        eta: &[Self],
        y: &[Self],
        weights: &[Self],
        out: Terms<Self>,
    );
}

impl RowPrecision for f64 {
    fn products(design: &dyn Design) -> &dyn Products<Self> {
        design
    }

    fn evaluate(
        family: Family,
        nuisance: &[f64],
        width: usize,
        eta: &[f64],
        y: &[f64],
        weights: &[f64],
        out: Terms,
    ) {
        family.evaluate(nuisance, width, eta, y, weights, out);
    }
}

impl RowPrecision for f32 {
    fn products(design: &dyn Design) -> &dyn Products<Self> {
        design
    }

    fn evaluate(
        family: Family,
        _: &[f64],
        width: usize,
        eta: &[f32],
        y: &[f32],
        weights: &[f32],
        out: Terms<f32>,
    ) {
        assert!(family.properties().runs_in_f32);
        match family.couples_lanes() {
            true => softmax::evaluate(width, eta, y, weights, out),
            false => single::evaluate(eta, y, weights, out),
        }
    }
}
