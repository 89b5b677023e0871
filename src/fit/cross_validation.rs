//! Cross-validation. A fold is a lane whose held-out rows have weight 0.

use std::sync::Mutex;

use itertools::Itertools;

use super::collect::Collector;
use super::grid::{Finished, Grid};
use super::held_out::{Judge, Marks, Trial, mean_of_numbers};
use super::local::Local;
use super::problem::{Lane, Problem};
use super::{Data, Fit, Options, Solver};
use crate::block::{Block, Buffer};
use crate::error::{Result, ensure};
use crate::likelihood::Target;
use crate::solver::{DEFAULT_TOLERANCE, Stop};
use crate::team::{Monitor, Team, supervise};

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

/// Held-out scores at each ridge, and the fit at the best one.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CrossValidation {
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
    /// Held-out means at the best ridge, row by row.
    pub predictions: Vec<f64>,
    /// The ridge, fold, class and cause of each held-out fit that did not converge.
    pub failures: Vec<(usize, u32, usize, Stop)>,
    /// The features that separate the training rows of any fold.
    pub separating: Vec<usize>,
    /// On all rows, at the best ridge.
    pub fit: Fit,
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
    let rows = data.x.shape().0;
    ensure!(folds.len() == rows, "folds has {} values for {rows} rows", folds.len());
    let count = folds.iter().max().map_or(0, |&last| last as usize + 1);
    ensure!(
        (2..=rows).contains(&count),
        "folds must number from 2 to the {rows} rows of X, not {count}"
    );
    ensure!(!ridges.is_empty(), "ridge is an empty list");
    supervise(options.threads, data.work().saturating_mul(count * ridges.len()), monitor, |team| {
        let local = Local::new(*data, options, ridges, Some(folds), team)?;
        let problem = Problem::new(&local, options);
        problem.check_solver(ridges)?;
        let (judge, collector) = (Judge::new(&problem, folds, count)?, Collector::new(&problem));
        let trials = run_folds(team, &problem, (count, ridges), &judge, &collector);

        let eta = |classes: &[Trial]| {
            Block::from_lanes(&classes.iter().map(|trial| &*trial.eta).collect_vec())
        };
        let cells = trials.chunks(data.y.models()).collect_vec();
        let marks = team.map(&cells, |classes| judge.mark(classes[0].fold as usize, &eta(classes)));
        let by_fold = |score: fn(&Marks) -> f64| {
            marks.chunks(count).map(|row| row.iter().map(score).collect_vec()).collect_vec()
        };
        let pooled = |row: &[Marks]| {
            row.iter().map(|one| one.loss).sum::<f64>()
                / row.iter().map(|one| one.weight).sum::<f64>()
        };
        let (log_loss, aucs) =
            (marks.chunks(count).map(pooled).collect_vec(), by_fold(|one| one.auc));
        let auc = aucs.iter().map(|row| mean_of_numbers(row.iter().copied())).collect_vec();
        let best = match metric {
            Metric::LogLoss => least(&log_loss, ridges),
            Metric::Auc => {
                ensure!(
                    !auc[0].is_nan(),
                    "metric 'auc' needs a family of classes, and a fold that holds both classes"
                );
                least(&auc.iter().map(|auc| -auc).collect_vec(), ridges)
            }
        };

        if ridges.len() > 1 {
            let whole = problem.targets(None);
            let refit = Grid::new(&problem, &whole, &ridges[best..=best]).between(trials.len(), 0);
            refit.run(team, &|finished| collector.add(finished));
        }
        let failed = trials.iter().filter(|trial| trial.stop != Stop::Converged);
        Ok(CrossValidation {
            log_losses: by_fold(|one| one.loss / one.weight),
            aucs,
            log_loss,
            auc,
            best,
            predictions: judge
                .predictions(cells[best * count..][..count].iter().map(|cell| eta(cell)).collect()),
            failures: failed
                .map(|trial| (trial.ridge, trial.fold, trial.class, trial.stop))
                .collect(),
            separating: trials
                .iter()
                .flat_map(|trial| &trial.separating)
                .copied()
                .unique()
                .collect(),
            fit: collector.finish(ridges[best])?,
        })
    })
}

/// Every trial, by ridge, then fold, then class.
///
/// With one ridge there is nothing to choose, so the fit on all rows is one more lane, and goes
/// to `collector`.
fn run_folds(
    team: &Team,
    problem: &Problem,
    (folds, ridges): (usize, &[f64]),
    judge: &Judge,
    collector: &Collector,
) -> Vec<Trial> {
    let held_out = (0..folds as u32).map(Some).chain((ridges.len() == 1).then_some(None));
    let mut targets = held_out.flat_map(|fold| problem.targets(fold)).collect_vec();
    targets.sort_by_key(|target| target.class);
    let (pilot, trials) = (pilot(team, problem, folds, ridges), Mutex::new(Vec::new()));
    let refits = if ridges.len() == 1 { 0 } else { problem.outline.models };
    let grid = Grid::new(problem, &targets, ridges).starting_from(pilot.as_deref());
    grid.between(0, refits).run(team, &|finished| {
        let (partial, whole): (Vec<Finished>, _) =
            finished.into_iter().partition(|one| one.target.held_out.is_some());
        if !whole.is_empty() {
            collector.add(whole);
        }
        let tried = judge.trials(team, &partial);
        trials.lock().expect("no panic while it is held").extend(tried);
    });
    let mut trials = trials.into_inner().expect("no panic while it was held");
    trials.sort_by_key(|trial| (trial.ridge, trial.fold, trial.class));
    trials
}

/// A rough fit to all rows, which as a start halves the folds' steps.
///
/// It has seen the held-out rows, so it is used only if the folds must converge far enough to
/// forget them. A fold is about one part in `folds` of the objective. And a feature that only the
/// fold has is pulled back by the penalty alone, so that must be large enough to count.
fn pilot(team: &Team, problem: &Problem, folds: usize, ridges: &[f64]) -> Option<Buffer<f64>> {
    let Problem { options, outline, .. } = problem;
    let slack = options.tol.unwrap_or(DEFAULT_TOLERANCE) * folds as f64;
    let applies =
        options.solver == Solver::TrIrls && options.start.is_none() && outline.models == 1;
    let lane =
        Lane { target: Target::default(), ridge: ridges.iter().copied().fold(0.0, f64::max) };
    if !applies || slack > 0.01 || lane.ridge == 0.0 || options.ridge_factors.is_some() {
        return None;
    }
    let rough = problem.solve(team, &[lane], None, Some(PILOT_TOLERANCE), &|_| ()).remove(0);
    (rough.objective - rough.loss >= (3.0 * slack).max(1e-3) * rough.objective)
        .then_some(rough.coef)
}

/// The index of the least score. Among equals, the largest ridge is the simplest model.
fn least(scores: &[f64], ridges: &[f64]) -> usize {
    let badness = |at: usize| if scores[at].is_nan() { f64::INFINITY } else { scores[at] };
    let order = |&a: &usize, &b: &usize| {
        badness(a).total_cmp(&badness(b)).then(ridges[b].total_cmp(&ridges[a]))
    };
    (0..ridges.len()).min_by(order).expect("at least one ridge")
}
