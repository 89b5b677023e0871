//! Checks on the weights and the offset.

use crate::error::{Result, ensure};

/// Whether a value is finite and at least 0.
pub fn is_size(value: f64) -> bool {
    (0.0..f64::INFINITY).contains(&value)
}

pub fn check_weights(weights: &[f64], rows: usize) -> Result<()> {
    check_each_weight(weights, rows)?;
    ensure!(weights.iter().any(|&weight| weight > 0.0), "`weights` are all 0");
    Ok(())
}

pub(super) fn check_each_weight(weights: &[f64], rows: usize) -> Result<()> {
    ensure!(weights.len() == rows, "`weights` has {} values for {rows} rows", weights.len());
    for (row, &weight) in weights.iter().enumerate() {
        ensure!(
            is_size(weight),
            row = row,
            "`weights` has {weight} at `row`; each must be finite and at least 0"
        );
    }
    Ok(())
}

pub fn check_offset(offset: Option<&[f64]>, rows: usize) -> Result<()> {
    let Some(offset) = offset else { return Ok(()) };
    ensure!(offset.len() == rows, "`offset` has {} values for {rows} rows", offset.len());
    for (row, value) in offset.iter().enumerate() {
        ensure!(value.is_finite(), row = row, "`offset` has {value} at `row`");
    }
    Ok(())
}
