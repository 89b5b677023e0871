//! Fits and scores every fold at some strengths. A fold is a lane whose held-out rows have weight 0.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Mutex;

use itertools::Itertools;

use super::Gaps;
use super::candidates::{Candidate, Metric, badness, best};
use super::held_out::{FoldFit, FoldScorer};
use crate::block::pick;
use crate::data::{Data, Floats};
use crate::design::Scorer;
use crate::error::Result;
use crate::fit::{Collector, Finished, Local, Problem, Schedule, support};
use crate::likelihood::Target;
use crate::penalty::Strength;
use crate::runtime::{Team, memory};
use crate::solver::Stop;

/// A strength has plainly lost if its score is worse than a stronger one's by this share.
const PLAIN_LOSS: f64 = 0.03;

pub(super) struct Folds<'a> {
    pub problem: &'a Problem<'a>,
    pub rows: &'a Local<'a>,
    pub scorer: FoldScorer<'a>,
    pub gaps: Option<Gaps<'a>>,
    pub metric: Metric,
    pub team: &'a Team,
    /// How many models have been fitted so far.
    pub done: usize,
}

impl Folds<'_> {
    /// With a collector, the fit on all rows is one more lane, and goes there.
    ///
    /// Every fold starts from its own null model, so none has seen the labels that it holds out.
    ///
    /// At the default tolerance, strengths beyond one that has plainly lost are fitted roughly. Any
    /// of those that then comes near the best is fitted again.
    pub fn run(
        &mut self,
        strengths: &[Strength],
        whole: Option<&Collector>,
    ) -> Result<Vec<Candidate>> {
        let mut tried = self.attempt(strengths, whole, true)?;
        let least = tried[best(&tried, self.metric)].badness(self.metric);
        let is_doubtful = |one: &Candidate| {
            one.fits.iter().any(|fit| fit.is_loose)
                && one.badness(self.metric) < least + PLAIN_LOSS * least.abs()
        };
        let doubtful = tried.iter().positions(is_doubtful).collect_vec();
        if !doubtful.is_empty() {
            let again = self.attempt(&pick(strengths, &doubtful), None, false)?;
            doubtful.into_iter().zip(again).for_each(|(at, exact)| tried[at] = exact);
        }
        Ok(tried)
    }

    fn attempt(
        &mut self,
        strengths: &[Strength],
        whole: Option<&Collector>,
        may_loosen: bool,
    ) -> Result<Vec<Candidate>> {
        let (count, models, options) =
            (self.scorer.folds(), self.problem.summary.models, self.problem.options);
        let total = self.done + (count * strengths.len() + 1) * models;
        let (mut fits, task) = (Vec::new(), Task { strengths, whole, may_loosen });
        if let Some(gaps) = self.gaps {
            for fold in 0..count {
                let values = gaps.filled(self.rows.data.x, fold, count)?;
                let data = Data {
                    x: self.rows.data.x.with_values(Floats::F64(&values)),
                    ..self.rows.data
                };
                let rows = support::prepare(data, options, strengths, self.rows.folds, self.team)?;
                let progress = self.done + fits.len()..total;
                fits.extend(self.fit(
                    &Problem::local(&rows, options),
                    &rows,
                    &[Some(fold as u32)],
                    task,
                    progress,
                )?);
            }
        } else {
            let held_out = (0..count as u32).map(Some).chain(whole.map(|_| None)).collect_vec();
            fits = self.fit(self.problem, self.rows, &held_out, task, self.done..total)?;
        }
        fits.sort_by_key(|fit| (fit.strength, fit.fold, fit.class));
        let scores = self.team.map(fits.chunks(models), |classes| self.scorer.score(classes));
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
        Task { strengths, whole, may_loosen }: Task,
        progress: Range<usize>,
    ) -> Result<Vec<FoldFit>> {
        // The targets and their fits are kept in ordinary vectors, which may not fail.
        let (models, is_one_model) =
            (problem.summary.models, problem.summary.models == problem.classes().unwrap_or(1));
        let cells = held_out.len().saturating_mul(models);
        memory::require(cells.saturating_mul(8 + 24 * strengths.len()));
        let mut targets = held_out.iter().flat_map(|&fold| problem.targets(fold)).collect_vec();
        targets.sort_by_key(|target| target.class);
        let (x, fits) =
            (Scorer::new(rows.data.x)?, Mutex::new(Vec::with_capacity(cells * strengths.len())));
        let may_loosen =
            may_loosen && is_one_model && strengths.len() > 2 && problem.options.tol.is_none();
        // Each block's first target, and the badness of its folds at each strength so far.
        let curves = Mutex::new(HashMap::<Target, Vec<f64>>::new());
        let has_lost = |group: &[Target]| {
            let curves = curves.lock().expect("no panic while it is held");
            let Some([earlier @ .., last]) = curves.get(&group[0]).map(Vec::as_slice) else {
                return false;
            };
            earlier.iter().any(|best| *last > best + PLAIN_LOSS * best.abs())
        };
        let schedule =
            Schedule::new(problem, &targets, strengths).within(progress).judged_by(&has_lost);
        schedule.run(self.team, &|finished| {
            let first = finished[0].target;
            let is_judged = may_loosen
                && finished.iter().all(|one| {
                    one.solution.stop != Stop::OneClass && strengths[one.strength].lasso == 0.0
                });
            let (partial, finals): (Vec<Finished>, _) =
                finished.into_iter().partition(|one| one.target.held_out.is_some());
            if let Some(collector) = whole.filter(|_| !finals.is_empty()) {
                collector.add(finals, self.team);
            }
            let tried = self.scorer.try_out(problem, (rows, &x), strengths, partial, self.team);
            for folds in tried.chunk_by(|a, b| a.strength == b.strength).filter(|_| is_judged) {
                let scores =
                    folds.chunks(models).map(|classes| self.scorer.score(classes)).collect_vec();
                let mut curves = curves.lock().expect("no panic while it is held");
                curves.entry(first).or_default().push(badness(&scores, self.metric));
            }
            fits.lock().expect("no panic while it is held").extend(tried);
        });
        Ok(fits.into_inner().expect("no panic while it was held"))
    }
}

#[derive(Clone, Copy)]
struct Task<'a> {
    strengths: &'a [Strength],
    whole: Option<&'a Collector<'a>>,
    may_loosen: bool,
}
