//! Corrections for a sample that holds more events than its population, from Maalouf's
//! "Logistic regression in data analysis: an overview".

use super::{Options, Prevalence};
use crate::data::{Data, Response};
use crate::error::{Result, ensure, invalid};
use crate::family::Family;

#[derive(Debug, Clone, Copy)]
pub struct Correction {
    /// Subtracted from the intercept.
    pub shift: f64,
    pub event_weight: f64,
    pub other_weight: f64,
}

impl Correction {
    const NONE: Self = Self { shift: 0.0, event_weight: 1.0, other_weight: 1.0 };

    pub fn new(data: &Data, options: &Options) -> Result<Self> {
        let (Response::Values(y), Some(prevalence)) = (data.y, options.prevalence) else {
            return Self::at_rate(None, options);
        };
        let sum = |term: fn(f64) -> f64| {
            y.iter().enumerate().map(|(row, &y)| data.weight(row) * term(y)).sum::<f64>()
        };
        let correction = Self::at_rate(Some(sum(|y| y) / sum(|_| 1.0)), options)?;
        for (row, y) in y.iter().enumerate() {
            ensure!(
                [0.0, 1.0].contains(y) || matches!(prevalence, Prevalence::Prior(_)),
                row = row,
                "`y` has {y} at `row`, but `sampling` 'weighting' needs labels"
            );
        }
        Ok(correction)
    }

    /// For each fold, from the rate in the rows that it trains on. Empty without a prevalence.
    pub fn by_fold(data: &Data, options: &Options, folds: &[u32]) -> Vec<Self> {
        let (Response::Values(y), Some(_)) = (data.y, options.prevalence) else {
            return Vec::new();
        };
        let mut sums = vec![(0.0, 0.0); folds.iter().max().map_or(0, |&last| last as usize + 1)];
        for (row, (y, &fold)) in y.iter().zip(folds).enumerate() {
            let (events, weight) = &mut sums[fold as usize];
            (*events, *weight) = (*events + data.weight(row) * y, *weight + data.weight(row));
        }
        let (events, weight) =
            sums.iter().fold((0.0, 0.0), |all, own| (all.0 + own.0, all.1 + own.1));
        // A fold that trains on one class is never fitted, so any correction serves it.
        let correction = |own: &(f64, f64)| {
            Self::at_rate(Some((events - own.0) / (weight - own.1)), options).unwrap_or(Self::NONE)
        };
        sums.iter().map(correction).collect()
    }

    /// From the weighted mean of y, if that is numbers.
    pub fn at_rate(sampled: Option<f64>, options: &Options) -> Result<Self> {
        let Some(prevalence @ (Prevalence::Prior(rate) | Prevalence::Weighting(rate))) =
            options.prevalence
        else {
            return Ok(Self::NONE);
        };
        ensure!(rate > 0.0 && rate < 1.0, "`prevalence` must be between 0 and 1, not {rate}");
        let Some(sampled) = sampled.filter(|_| options.family.is_binary()) else {
            return Err(invalid!("`prevalence` applies only to one model of an event"));
        };
        ensure!(sampled > 0.0 && sampled < 1.0, "`y` has only one class");
        let (event_weight, other_weight) = (rate / sampled, (1.0 - rate) / (1.0 - sampled));
        if let Prevalence::Prior(_) = prevalence {
            ensure!(
                options.family == Family::Binomial && options.intercept,
                "`sampling` 'prior' needs the binomial family and an intercept; use `sampling` 'weighting'"
            );
            return Ok(Self { shift: (other_weight / event_weight).ln(), ..Self::NONE });
        }
        Ok(Self { shift: 0.0, event_weight, other_weight })
    }

    /// The caller's weights with the correction's, if there are either.
    pub fn weights(&self, data: &Data, options: &Options) -> Option<Vec<f64>> {
        let (Response::Values(y), Some(Prevalence::Weighting(_))) = (data.y, options.prevalence)
        else {
            return data.weights.map(<[f64]>::to_vec);
        };
        let factor = |y: f64| if y == 1.0 { self.event_weight } else { self.other_weight };
        Some(y.iter().enumerate().map(|(row, &y)| data.weight(row) * factor(y)).collect())
    }
}
