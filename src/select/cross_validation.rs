//! Scores strengths of the penalty on held-out rows, and refits at the best.

use itertools::Itertools;

use super::candidates::{Candidate, Metric, best, within_one_error};
use super::folds::Folds;
use super::held_out::{FoldScorer, FoldScores};
use super::{Gaps, grid};
use crate::data::Data;
use crate::error::{Result, ensure};
use crate::fit::{
    Attempt, Collector, Fit, Local, Options, Problem, Schedule, Standing, drop_ineligible, support,
    with_second_opinion,
};
use crate::penalty::Strength;
use crate::runtime::{Monitor, supervise};
use crate::solver::Stop;

/// The strengths to choose among.
#[derive(Debug, Clone, Copy)]
pub enum Candidates<'a> {
    Given(&'a [Strength]),
    /// From a grid that suits the sizes of the columns.
    Ridges,
}

/// How the winner is picked.
#[derive(Debug, Clone, Copy)]
pub struct Rule {
    pub metric: Metric,
    /// Whether it is the strongest candidate within one standard error of the best.
    pub is_one_error: bool,
}

/// Held-out scores at each ridge, and the fit at the best one.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CrossValidation {
    /// Those that were tried.
    pub ridges: Vec<f64>,
    /// The lasso that went with each.
    pub lassos: Vec<f64>,
    /// Whether a search for the ridge stopped at an end of its grid, with the score still improving.
    pub is_unbounded: bool,
    /// For each ridge, each fold's mean loss. NaN where a fold has no weight.
    pub log_losses: Vec<Vec<f64>>,
    /// For each ridge, each fold's AUC, averaged over classes. NaN where a fold has one class.
    pub aucs: Vec<Vec<f64>>,
    /// For each ridge, the mean loss over all held-out rows.
    pub log_loss: Vec<f64>,
    /// For each ridge, the mean over the folds that have an AUC.
    pub auc: Vec<f64>,
    /// The index of the best ridge.
    pub best: usize,
    /// Held-out means at the best ridge, row by row. An ordinal has a chance for each class.
    pub predictions: Vec<f64>,
    /// The ridge, fold, class and cause of each held-out fit that did not converge.
    pub failures: Vec<(usize, u32, usize, Stop)>,
    /// The features that separate the training rows of any fold.
    pub separating: Vec<usize>,
    /// On all rows, at the best ridge.
    pub fit: Fit,
    /// Of the folds, at each ridge.
    standings: Vec<Standing>,
}

impl Attempt for CrossValidation {
    fn standings(&self) -> [Vec<Standing>; 2] {
        [Vec::from_iter(self.fit.standing), self.standings.clone()]
    }

    fn doubt(&mut self) {
        self.fit.stops.fill(Stop::Swamped);
    }
}

/// Scores each of `ridges`, in place of the options' own, on rows that its fits have not seen.
///
/// `folds` numbers each row's fold from 0.
pub fn cross_validate(
    data: &Data,
    options: &Options,
    folds: &[u32],
    ridges: &[f64],
    metric: Metric,
    monitor: &mut dyn Monitor,
) -> Result<CrossValidation> {
    choose(
        data,
        options,
        folds,
        None,
        Candidates::Given(&Strength::of_ridges(ridges, options.lasso)),
        Rule { metric, is_one_error: false },
        monitor,
    )
}

pub fn choose(
    data: &Data,
    options: &Options,
    folds: &[u32],
    gaps: Option<Gaps>,
    candidates: Candidates,
    Rule { metric, is_one_error }: Rule,
    monitor: &mut dyn Monitor,
) -> Result<CrossValidation> {
    let rows = data.x.shape().0;
    ensure!(folds.len() == rows, "`folds` has {} values for {rows} rows", folds.len());
    let count = folds.iter().max().map_or(0, |&last| last as usize + 1);
    ensure!(
        (2..=rows).contains(&count),
        "`folds` must number from 2 to the {rows} rows of X, not {count}"
    );
    let strengths = match candidates {
        Candidates::Given(strengths) => strengths,
        Candidates::Ridges => &grid::TYPICAL,
    };
    ensure!(!strengths.is_empty(), "`ridge` is an empty list");
    supervise(
        options.threads,
        data.work().saturating_mul(count * strengths.len()),
        monitor,
        |team| {
            let mut rows = support::prepare(*data, options, strengths, Some(folds), team)?;
            drop_ineligible(&mut rows, options, strengths, team);
            let job = |rows: &Local| {
                let (problem, scorer) =
                    (&Problem::local(rows, options), FoldScorer::new(rows, options, folds, count));
                let folds = Folds { problem, rows, scorer, gaps, metric, team, done: 0 };
                try_and_refit(folds, candidates, is_one_error)
            };
            with_second_opinion(rows, (options, strengths), team, job)
        },
    )
}

fn try_and_refit(
    mut folds: Folds,
    candidates: Candidates,
    is_one_error: bool,
) -> Result<CrossValidation> {
    let Folds { problem, gaps, metric, team, .. } = folds;
    // With nothing to choose, the fit on all rows can share the folds' passes.
    let shared = match (candidates, gaps) {
        (Candidates::Given(&[only]), None) => Some(Collector::new(problem, only)),
        _ => None,
    };
    let shares_passes = shared.is_some();
    let (tried, is_unbounded) = match candidates {
        Candidates::Given(all) => (folds.run(all, shared.as_ref())?, false),
        Candidates::Ridges => grid::search(&mut folds, metric)?,
    };
    ensure!(
        metric != Metric::Auc || !tried[0].auc().is_nan(),
        "`metric` 'auc' needs a family of classes, and a fold that holds both classes"
    );
    let best = if is_one_error { within_one_error(&tried, metric) } else { best(&tried, metric) };
    let collector = shared.unwrap_or_else(|| Collector::new(problem, tried[best].strength));
    if !shares_passes {
        let (whole, strength) = (problem.targets(None), [tried[best].strength]);
        // With gaps, each fold has a design of its own. And on a row that a fold has not seen, an
        // exponential loss or a huge cell could make its fit a very poor start.
        let is_logistic = problem.options.family.is_logistic();
        let may_start = gaps.is_none() && is_logistic && !problem.summary.is_extreme();
        let starts = may_start.then(|| tried[best].starts(problem.summary.shape.columns)).flatten();
        let refit = Schedule::new(problem, &whole, &strength)
            .starting_from(starts.as_deref())
            .within(folds.done..folds.done + whole.len());
        refit.run(team, &|finished| collector.add(finished, team));
    }
    let by_fold = |score: fn(&FoldScores) -> f64| {
        tried.iter().map(|one| one.scores.iter().map(score).collect()).collect()
    };
    let fits =
        || tried.iter().enumerate().flat_map(|(at, one)| one.fits.iter().map(move |fit| (at, fit)));
    let failed = fits().filter(|(_, fit)| fit.stop != Stop::Converged);
    Ok(CrossValidation {
        ridges: tried.iter().map(|one| one.strength.ridge).collect(),
        lassos: tried.iter().map(|one| one.strength.lasso).collect(),
        is_unbounded,
        log_losses: by_fold(|fold| fold.loss / fold.weight),
        aucs: by_fold(|fold| fold.auc),
        log_loss: tried.iter().map(Candidate::log_loss).collect(),
        auc: tried.iter().map(Candidate::auc).collect(),
        best,
        predictions: folds.scorer.predictions(&tried[best].fits),
        failures: failed.map(|(at, fit)| (at, fit.fold, fit.class, fit.stop)).collect(),
        separating: fits().flat_map(|(_, fit)| &fit.separating).copied().unique().collect(),
        fit: collector.finish()?,
        standings: tried
            .iter()
            .filter_map(|one| Standing::total(one.fits.iter().map(|fit| fit.standing)))
            .collect(),
    })
}
