//! What y may be, and the terms of R's fit statistics that no coefficient changes.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::Family;
use crate::error::{Result, ensure};

/// Sums over the rows that count, in the units of the caller's weights.
#[derive(Debug, Clone, Copy, Default)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
pub struct RowSums {
    pub count: f64,
    pub weight: f64,
    /// The loss at which the deviance is 0.
    pub saturated_loss: f64,
    /// The family's own terms of the log-likelihood.
    logs: f64,
}

impl std::ops::Add for RowSums {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            weight: self.weight + other.weight,
            saturated_loss: self.saturated_loss + other.saturated_loss,
            logs: self.logs + other.logs,
        }
    }
}

impl Family {
    /// From whether one model's y has events, and non-events.
    pub(crate) fn check_outcomes(self, outcomes: [bool; 2], some_left_out: bool) -> Result<()> {
        let fault = if self == Self::Poisson { "is all 0" } else { "has only one class" };
        let among = if some_left_out { " among the rows whose weights are not 0" } else { "" };
        ensure!(outcomes == [true; 2], "y {fault}{among}");
        Ok(())
    }

    pub(crate) fn check(self, y: &[f64]) -> Result<()> {
        let (range, wanted) = match self {
            Self::Poisson => (0.0..=f64::MAX, "a finite count of at least 0"),
            Self::Gamma => (f64::MIN_POSITIVE..=f64::MAX, "finite and more than 0"),
            Self::Gaussian => (f64::MIN..=f64::MAX, "finite"),
            _ => (0.0..=1.0, "in [0, 1]"),
        };
        for (row, y) in y.iter().enumerate() {
            ensure!(range.contains(y), "y has {y} at row {row}, which is not {wanted}");
        }
        Ok(())
    }

    /// What a row's negative log-likelihood has beyond the loss that the solver sees.
    pub(crate) fn omitted_loss(self, y: f64) -> f64 {
        static SMALL: LazyLock<[f64; 100]> =
            LazyLock::new(|| std::array::from_fn(|y| poisson_floor(y as f64)));
        match self {
            Self::Poisson if y < 100.0 && y == f64::from(y as u8) => SMALL[y as usize],
            Self::Poisson => poisson_floor(y),
            _ => 0.0,
        }
    }

    /// The least loss that a row can have, with its omitted part.
    fn saturated_loss(self, y: f64) -> f64 {
        if self.is_proportion(y) {
            -y * y.ln() - (1.0 - y) * (-y).ln_1p()
        } else {
            self.omitted_loss(y)
        }
    }

    fn is_proportion(self, y: f64) -> bool {
        self.is_binary() && y != 0.0 && y != 1.0
    }

    /// From the y and weight of each row that counts.
    pub(crate) fn sums(self, rows: impl Iterator<Item = (f64, f64)>) -> RowSums {
        let log_factorial = |count: f64| libm::lgamma(count + 1.0);
        rows.fold(RowSums::default(), |sums, (y, weight)| {
            let logs = match self {
                Self::Gaussian => weight.ln(),
                Self::Gamma => weight * y.ln(),
                _ if self.is_proportion(y) => {
                    let outcomes = log_factorial(weight * y) + log_factorial(weight * (1.0 - y));
                    log_factorial(weight) - outcomes
                }
                _ => 0.0,
            };
            sums + RowSums {
                count: 1.0,
                weight,
                saturated_loss: weight * self.saturated_loss(y),
                logs,
            }
        })
    }

    /// As R's `logLik`, from the total loss.
    pub(crate) fn log_likelihood(self, loss: f64, sums: RowSums) -> f64 {
        let RowSums { count, weight, logs, .. } = sums;
        match self {
            Self::Gaussian => 0.5 * (logs - count * ((TAU * 2.0 * loss / count).ln() + 1.0)),
            Self::Gamma => {
                let shape = weight / (2.0 * loss);
                weight * (shape.ln() - poisson_floor(shape) - 0.5) - logs
            }
            _ => logs - loss,
        }
    }
}

/// y - y ln y + ln y!, by Stirling's series where its terms would cancel.
fn poisson_floor(y: f64) -> f64 {
    match y {
        0.0 => 0.0,
        ..100.0 => y - y * y.ln() + libm::lgamma(y + 1.0),
        _ => 0.5 * (TAU * y).ln() + (1.0 - 1.0 / (30.0 * y * y)) / (12.0 * y),
    }
}
