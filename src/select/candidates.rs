//! The strengths that have been tried, and the choice among them.

use itertools::Itertools;

use super::held_out::{FoldFit, FoldScores, mean_of_numbers};
use crate::block::try_zeros;
use crate::penalty::Strength;
use crate::solver::Stop;

/// The starts of many classes are dense, and are not worth more memory than this many numbers.
const MOST_STARTING_ENTRIES: usize = 1 << 22;

/// What chooses among ridges.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// The weighted mean negative log-likelihood over all held-out rows.
    LogLoss,
    /// The mean AUC over the folds that hold both classes.
    Auc,
}

/// One strength, with its held-out fits.
pub(super) struct Candidate {
    pub strength: Strength,
    /// By fold, then class.
    pub fits: Vec<FoldFit>,
    /// By fold.
    pub scores: Vec<FoldScores>,
}

impl Candidate {
    /// Each class's coefficients in the first fold, if they are few and were kept.
    pub fn starts(&self, columns: usize) -> Option<Vec<Vec<f64>>> {
        let first = self.fits.iter().filter(|fit| fit.fold == 0);
        let (entries, classes) = (columns * first.clone().count(), first.clone().count());
        let spread = |fit: &FoldFit| {
            let mut coef = try_zeros(columns);
            fit.nonzeros.as_ref()?.iter().for_each(|&(column, value)| coef[column] = value);
            Some(coef).filter(|_| fit.stop == Stop::Converged)
        };
        (classes == 1 || entries <= MOST_STARTING_ENTRIES).then(|| first.map(spread).collect())?
    }

    pub fn log_loss(&self) -> f64 {
        log_loss(&self.scores)
    }

    pub fn auc(&self) -> f64 {
        auc(&self.scores)
    }

    /// Less is better.
    pub fn badness(&self, metric: Metric) -> f64 {
        badness(&self.scores, metric)
    }

    /// The standard error of the badness, from its spread over the folds.
    fn error(&self, metric: Metric) -> f64 {
        let weight = |fold: &FoldScores| if metric == Metric::Auc { 1.0 } else { fold.weight };
        let folds = self
            .scores
            .iter()
            .map(|fold| (weight(fold), badness(std::slice::from_ref(fold), metric)));
        let (folds, mean) =
            (folds.filter(|(_, own)| own.is_finite()).collect_vec(), self.badness(metric));
        let spread = folds.iter().map(|(weight, own)| weight * (own - mean).powi(2)).sum::<f64>();
        (spread / folds.iter().map(|fold| fold.0).sum::<f64>() / (folds.len().max(2) - 1) as f64)
            .sqrt()
    }
}

fn log_loss(scores: &[FoldScores]) -> f64 {
    scores.iter().map(|fold| fold.loss).sum::<f64>()
        / scores.iter().map(|fold| fold.weight).sum::<f64>()
}

fn auc(scores: &[FoldScores]) -> f64 {
    mean_of_numbers(scores.iter().map(|fold| fold.auc))
}

pub(super) fn badness(scores: &[FoldScores], metric: Metric) -> f64 {
    let badness = match metric {
        Metric::LogLoss => log_loss(scores),
        Metric::Auc => -auc(scores),
    };
    if badness.is_nan() { f64::INFINITY } else { badness }
}

/// The strongest candidate that is within one standard error of the best.
pub(super) fn within_one_error(candidates: &[Candidate], metric: Metric) -> usize {
    let best = best(candidates, metric);
    let bar = candidates[best].badness(metric) + candidates[best].error(metric);
    let close = candidates.iter().positions(|one| one.badness(metric) <= bar);
    close
        .min_by(|&a, &b| candidates[a].strength.strongest_first(&candidates[b].strength))
        .unwrap_or(best)
}

/// The index of the best candidate. Among equals, the strongest gives the simplest model.
pub(super) fn best(candidates: &[Candidate], metric: Metric) -> usize {
    let order = |a: &&Candidate, b: &&Candidate| {
        a.badness(metric)
            .total_cmp(&b.badness(metric))
            .then(a.strength.strongest_first(&b.strength))
    };
    candidates.iter().position_min_by(order).expect("at least one candidate")
}
