//! Fits and scores every fold at some strengths. A fold is a lane whose held-out rows have weight 0.

use std::ops::Range;
use std::sync::Mutex;

use itertools::Itertools;

use super::Gaps;
use super::held_out::{FoldFit, FoldScorer, FoldScores, mean_of_numbers};
use crate::block::Block;
use crate::data::{Data, Floats};
use crate::design::Scorer;
use crate::error::Result;
use crate::fit::{Collector, Finished, Local, Problem, Schedule, support};
use crate::penalty::Strength;
use crate::runtime::{Team, memory};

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
    pub fn log_loss(&self) -> f64 {
        let sum = |term: fn(&FoldScores) -> f64| self.scores.iter().map(term).sum::<f64>();
        sum(|fold| fold.loss) / sum(|fold| fold.weight)
    }

    pub fn auc(&self) -> f64 {
        mean_of_numbers(self.scores.iter().map(|fold| fold.auc))
    }

    /// Less is better.
    pub fn badness(&self, metric: Metric) -> f64 {
        let badness = match metric {
            Metric::LogLoss => self.log_loss(),
            Metric::Auc => -self.auc(),
        };
        if badness.is_nan() { f64::INFINITY } else { badness }
    }

    /// Each fold's linear predictors, with a lane for each class.
    pub fn etas(&self) -> Vec<Block<f64>> {
        self.fits.chunks(self.fits.len() / self.scores.len()).map(etas).collect()
    }
}

fn etas(classes: &[FoldFit]) -> Block<f64> {
    Block::from_lanes(&classes.iter().map(|fit| &*fit.eta).collect_vec())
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

pub(super) struct Folds<'a> {
    pub problem: &'a Problem<'a>,
    pub rows: &'a Local<'a>,
    pub scorer: FoldScorer<'a>,
    pub gaps: Option<Gaps<'a>>,
    pub team: &'a Team,
    /// How many models have been fitted so far.
    pub done: usize,
}

impl Folds<'_> {
    /// With a collector, the fit on all rows is one more lane, and goes there.
    ///
    /// Every fold starts from its own null model, so none has seen the labels that it holds out.
    pub fn run(
        &mut self,
        strengths: &[Strength],
        whole: Option<&Collector>,
    ) -> Result<Vec<Candidate>> {
        let (count, models, options) =
            (self.scorer.folds(), self.problem.summary.models, self.problem.options);
        let total = self.done + (count * strengths.len() + 1) * models;
        let mut fits = Vec::new();
        if let Some(gaps) = self.gaps {
            for fold in 0..count {
                let values = gaps.filled(self.rows.data.x, fold, count)?;
                let data = Data {
                    x: self.rows.data.x.with_values(Floats::F64(&values)),
                    ..self.rows.data
                };
                let rows = support::prepare(data, options, strengths, self.rows.folds, self.team)?;
                let problem = Problem::local(&rows, options);
                let held_out = [Some(fold as u32)];
                fits.extend(self.fit(
                    &problem,
                    &rows,
                    &held_out,
                    strengths,
                    None,
                    self.done + fits.len()..total,
                )?);
            }
        } else {
            let held_out = (0..count as u32).map(Some).chain(whole.map(|_| None)).collect_vec();
            fits =
                self.fit(self.problem, self.rows, &held_out, strengths, whole, self.done..total)?;
        }
        fits.sort_by_key(|fit| (fit.strength, fit.fold, fit.class));
        let score =
            |classes: &[FoldFit]| self.scorer.score(classes[0].fold as usize, &etas(classes));
        let scores = self.team.map(fits.chunks(models), score);
        self.done += fits.len();
        let (mut fits, mut scores) = (fits.into_iter(), scores.into_iter());
        let candidate = |&strength| Candidate {
            strength,
            fits: fits.by_ref().take(count * models).collect(),
            scores: scores.by_ref().take(count).collect(),
        };
        Ok(strengths.iter().map(candidate).collect())
    }

    /// `progress` runs from the models that are done to those in the whole job.
    fn fit(
        &self,
        problem: &Problem,
        rows: &Local,
        held_out: &[Option<u32>],
        strengths: &[Strength],
        whole: Option<&Collector>,
        progress: Range<usize>,
    ) -> Result<Vec<FoldFit>> {
        // The targets and their fits are kept in ordinary vectors, which may not fail.
        let cells = held_out.len().saturating_mul(problem.summary.models);
        memory::require(cells.saturating_mul(8 + 24 * strengths.len()));
        let mut targets = held_out.iter().flat_map(|&fold| problem.targets(fold)).collect_vec();
        targets.sort_by_key(|target| target.class);
        let (x, fits) =
            (Scorer::new(rows.data.x)?, Mutex::new(Vec::with_capacity(cells * strengths.len())));
        Schedule::new(problem, &targets, strengths).within(progress).run(self.team, &|finished| {
            let (partial, finals): (Vec<Finished>, _) =
                finished.into_iter().partition(|one| one.target.held_out.is_some());
            if let Some(collector) = whole.filter(|_| !finals.is_empty()) {
                collector.add(finals, self.team);
            }
            let tried = self.scorer.try_out(problem, &x, partial, self.team);
            fits.lock().expect("no panic while it is held").extend(tried);
        });
        Ok(fits.into_inner().expect("no panic while it was held"))
    }
}
