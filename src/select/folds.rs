//! Fits and scores every fold at some strengths. A fold is a lane whose held-out rows have weight 0.

use std::sync::Mutex;

use itertools::Itertools;

use super::held_out::{FoldFit, FoldScorer, FoldScores, mean_of_numbers};
use crate::block::{Block, Buffer};
use crate::fit::{
    Collector, DEFAULT_TOLERANCE, Finished, Lane, Options, Problem, Schedule, Solver, fit_block,
};
use crate::likelihood::Target;
use crate::penalty::Strength;
use crate::runtime::Team;

const PILOT_TOLERANCE: f64 = 0.1;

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
    pub scorer: FoldScorer<'a>,
    pub team: &'a Team,
    /// How many models have been fitted so far.
    pub done: usize,
}

impl Folds<'_> {
    /// With a collector, the fit on all rows is one more lane, and goes there.
    pub fn run(&mut self, strengths: &[Strength], whole: Option<&Collector>) -> Vec<Candidate> {
        let Self { problem, team, ref scorer, done } = *self;
        let (count, models) = (scorer.folds(), problem.summary.models);
        let held_out = (0..count as u32).map(Some).chain(whole.map(|_| None));
        let mut targets = held_out.flat_map(|fold| problem.targets(fold)).collect_vec();
        targets.sort_by_key(|target| target.class);
        let (pilot, fits) = (pilot(team, problem, count, strengths), Mutex::new(Vec::new()));
        let schedule = Schedule::new(problem, &targets, strengths).starting_from(pilot.as_deref());
        schedule.between(done, if whole.is_some() { 0 } else { models }).run(team, &|finished| {
            let (partial, finals): (Vec<Finished>, _) =
                finished.into_iter().partition(|one| one.target.held_out.is_some());
            if let Some(collector) = whole.filter(|_| !finals.is_empty()) {
                collector.add(finals);
            }
            let tried = scorer.try_out(team, &partial);
            fits.lock().expect("no panic while it is held").extend(tried);
        });
        let mut fits = fits.into_inner().expect("no panic while it was held");
        fits.sort_by_key(|fit| (fit.strength, fit.fold, fit.class));
        let scores = team.map(fits.chunks(models), |classes| {
            scorer.score(classes[0].fold as usize, &etas(classes))
        });
        self.done += fits.len();
        let (mut fits, mut scores) = (fits.into_iter(), scores.into_iter());
        let candidate = |&strength| Candidate {
            strength,
            fits: fits.by_ref().take(count * models).collect(),
            scores: scores.by_ref().take(count).collect(),
        };
        strengths.iter().map(candidate).collect()
    }
}

/// A rough fit to all rows, which as a start halves the folds' steps.
///
/// It has seen the held-out rows, so it is used only if the folds must converge far enough to
/// forget them.
fn pilot(
    team: &Team,
    problem: &Problem,
    folds: usize,
    strengths: &[Strength],
) -> Option<Buffer<f64>> {
    let (options, strength) =
        (problem.options, strengths.iter().copied().min_by(Strength::strongest_first)?);
    let slack = options.tol.unwrap_or(DEFAULT_TOLERANCE) * folds as f64;
    let applies =
        options.solver == Solver::TrIrls && options.start.is_none() && problem.summary.models == 1;
    if !applies || slack > 0.01 || strength.ridge == 0.0 || options.ridge_factors.is_some() {
        return None;
    }
    let (loose, lane) = (
        Options { tol: Some(PILOT_TOLERANCE), ..*options },
        Lane { target: Target::default(), strength },
    );
    let rough =
        fit_block(&Problem::local(problem.rows?, &loose), &[lane], None, &|_| (), team).remove(0);
    (rough.objective - rough.loss >= (3.0 * slack).max(1e-3) * rough.objective)
        .then_some(rough.coef)
}
