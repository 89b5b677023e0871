//! What y may be, and the terms of R's fit statistics that no coefficient changes.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::Family;
use crate::error::{Result, ensure};

impl Family {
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
    pub(crate) fn saturated_loss(self, y: f64) -> f64 {
        if self.is_proportion(y) {
            -y * y.ln() - (1.0 - y) * (-y).ln_1p()
        } else {
            self.omitted_loss(y)
        }
    }

    fn is_proportion(self, y: f64) -> bool {
        self.is_binary() && y != 0.0 && y != 1.0
    }

    /// As R's `logLik`, from the total loss and the y and weight of each row that counts.
    pub(crate) fn log_likelihood(self, loss: f64, rows: impl Iterator<Item = (f64, f64)>) -> f64 {
        let log_factorial = |count: f64| libm::lgamma(count + 1.0);
        match self {
            Self::Gaussian => {
                let (count, logs) =
                    rows.fold((0.0, 0.0), |(n, logs), (_, weight)| (n + 1.0, logs + weight.ln()));
                0.5 * (logs - count * ((TAU * 2.0 * loss / count).ln() + 1.0))
            }
            Self::Gamma => {
                let (total, logs) = rows.fold((0.0, 0.0), |(n, logs), (y, weight)| {
                    (n + weight, logs + weight * y.ln())
                });
                let shape = total / (2.0 * loss);
                total * (shape.ln() - poisson_floor(shape) - 0.5) - logs
            }
            _ => {
                let choose = |(y, n): (f64, f64)| {
                    log_factorial(n) - log_factorial(n * y) - log_factorial(n * (1.0 - y))
                };
                rows.filter(|&(y, _)| self.is_proportion(y)).map(choose).sum::<f64>() - loss
            }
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
