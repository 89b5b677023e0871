//! Cross-validation. A fold is a lane whose held-out rows have weight 0.

use std::collections::BTreeSet;
use std::sync::Mutex;

use itertools::{Itertools, izip};

use super::collect::Collector;
use super::grid::{Finished, Grid};
use super::problem::{Lane, Problem};
use super::{Data, Fit, Options, Solver};
use crate::block::{Block, Buffer, try_zeros};
use crate::design::Scorer;
use crate::error::{Result, ensure};
use crate::likelihood::{Response, Target};
use crate::metrics::area;
use crate::solver::{DEFAULT_TOLERANCE, Stop};
use crate::team::{Monitor, Team, supervise};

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
        let problem = Problem::new(data, options, ridges, Some(folds), team)?;
        let mut members = vec![Vec::new(); count];
        folds.iter().enumerate().for_each(|(row, &fold)| members[fold as usize].push(row));
        let exclusive = matches!(data.y, Response::Classes { exclusive: true, .. });
        let judge = Judge { problem: &problem, scorer: Scorer::new(data.x)?, members, exclusive };
        judge.run(team, ridges, metric)
    })
}

struct Judge<'a> {
    problem: &'a Problem<'a>,
    scorer: Scorer<'a>,
    /// Each fold's rows.
    members: Vec<Vec<usize>>,
    exclusive: bool,
}

/// One fold's held-out scores at one ridge.
struct Marks {
    weight: f64,
    loss: f64,
    auc: f64,
}

impl Judge<'_> {
    fn run(&self, team: &Team, ridges: &[f64], metric: Metric) -> Result<CrossValidation> {
        let (problem, folds, models) =
            (self.problem, self.members.len(), self.problem.data.models());
        let mut targets =
            (0..folds as u32).flat_map(|fold| problem.targets(Some(fold))).collect_vec();
        targets.sort_by_key(|target| target.class);
        let (held_out_fits, whole) = (targets.len() * ridges.len(), problem.targets(None));
        // With one ridge there is nothing to choose, so the fit on all rows is one more lane.
        let later = if let [_] = ridges {
            targets.extend(&whole);
            0
        } else {
            models
        };

        let tables = || {
            self.members
                .iter()
                .map(|rows| Mutex::new(Block::zeros(rows.len(), models)))
                .collect_vec()
        };
        let etas = ridges.iter().map(|_| tables()).collect_vec();
        let (collector, failures) = (Collector::new(problem), Mutex::new(Vec::new()));
        let separating = Mutex::new(BTreeSet::new());
        let pilot = self.pilot(team, ridges);
        let grid = Grid::new(problem, &targets, ridges).starting_from(pilot.as_deref());
        grid.between(0, later).run(team, &|finished| {
            let (partial, whole): (Vec<_>, _) =
                finished.into_iter().partition(|one| one.target.held_out.is_some());
            if !whole.is_empty() {
                collector.add(whole);
            }
            team.map(partial.chunks(partial.len().div_ceil(team.threads()).max(1)), |part| {
                let mut coef = Buffer::zeros(problem.prepared.columns.features());
                for one @ Finished {
                    target: Target { class, held_out },
                    ridge,
                    solution,
                    findings,
                } in part
                {
                    let fold = held_out.expect("a held-out fold");
                    let eta = self.held_out(one, &self.members[fold as usize], &mut coef);
                    etas[*ridge][fold as usize]
                        .lock()
                        .expect("no panic while it is held")
                        .set_lane(*class, eta);
                    separating
                        .lock()
                        .expect("no panic while it is held")
                        .extend(&findings.separating);
                    if solution.stop != Stop::Converged {
                        failures.lock().expect("no panic while it is held").push((
                            *ridge,
                            fold,
                            *class,
                            solution.stop,
                        ));
                    }
                }
            });
        });
        let unlock =
            |table: Mutex<Block<f64>>| table.into_inner().expect("no panic while it was held");
        let mut etas = etas
            .into_iter()
            .map(|tables| tables.into_iter().map(unlock).collect_vec())
            .collect_vec();
        let mut failures = failures.into_inner().expect("no panic while it was held");
        failures.sort_by_key(|&(ridge, fold, class, _)| (fold, class, ridge));

        let marks = etas
            .iter()
            .map(|tables| {
                team.map(izip!(&self.members, tables), |(rows, eta)| self.mark(rows, eta))
            })
            .collect_vec();
        let total = |marks: &[Marks], term: fn(&Marks) -> f64| marks.iter().map(term).sum::<f64>();
        let log_loss = marks
            .iter()
            .map(|all| total(all, |one| one.loss) / total(all, |one| one.weight))
            .collect_vec();
        let auc =
            marks.iter().map(|all| mean_of_numbers(all.iter().map(|one| one.auc))).collect_vec();
        ensure!(
            metric != Metric::Auc || !auc[0].is_nan(),
            "metric 'auc' needs a family of classes, and a fold that holds both classes"
        );
        let badness =
            |ridge: usize| if metric == Metric::Auc { -auc[ridge] } else { log_loss[ridge] };
        // Among equals, the largest ridge is the simplest model.
        let best = (0..ridges.len())
            .min_by(|&a, &b| {
                badness(a).total_cmp(&badness(b)).then(ridges[b].total_cmp(&ridges[a]))
            })
            .expect("at least one ridge");
        if later > 0 {
            let refit = Grid::new(problem, &whole, &ridges[best..=best]).between(held_out_fits, 0);
            refit.run(team, &|finished| collector.add(finished));
        }
        let by_fold = |term: fn(&Marks) -> f64| {
            marks.iter().map(|all| all.iter().map(term).collect()).collect()
        };
        Ok(CrossValidation {
            log_losses: by_fold(|one| one.loss / one.weight),
            aucs: by_fold(|one| one.auc),
            log_loss,
            auc,
            best,
            predictions: self.predictions(etas.swap_remove(best)),
            failures,
            separating: separating
                .into_inner()
                .expect("no panic while it was held")
                .into_iter()
                .collect(),
            fit: collector.finish(ridges[best])?,
        })
    }

    /// A rough fit to all rows, which as a start halves the folds' steps.
    ///
    /// It has seen the held-out rows. Leaving a fold out moves the objective by about one part in
    /// the number of folds, so the pilot is used only if the folds must converge much further.
    fn pilot(&self, team: &Team, ridges: &[f64]) -> Option<Buffer<f64>> {
        let Problem { options, data, .. } = self.problem;
        let forgotten =
            options.tol.unwrap_or(DEFAULT_TOLERANCE) * self.members.len() as f64 <= 0.01;
        let applies =
            options.solver == Solver::TrIrls && options.start.is_none() && data.models() == 1;
        let lane =
            Lane { target: Target::default(), ridge: ridges.iter().copied().fold(0.0, f64::max) };
        // Without a ridge, a feature that only the held-out rows have would keep its start.
        let pulled_back = !ridges.contains(&0.0) && options.ridge_factors.is_none();
        (forgotten && applies && pulled_back)
            .then(|| self.problem.solve(team, &[lane], None, Some(0.1), &|_| ()).remove(0).coef)
    }

    /// A model's linear predictor on these rows. `coef` is scratch.
    fn held_out(&self, model: &Finished, rows: &[usize], coef: &mut [f64]) -> Vec<f64> {
        let (columns, packed) = (&self.problem.prepared.columns, &model.solution.coef);
        match self.problem.options.keep {
            None => columns.unpack(packed).for_each(|(feature, value)| coef[feature] = value),
            Some(keep) => {
                coef.fill(0.0);
                let kept = super::collect::largest(columns.unpack(packed), keep.get());
                kept.into_iter().for_each(|(feature, value)| coef[feature as usize] = value);
            }
        }
        let intercept = columns.intercept(packed);
        let score = |&row: &usize| {
            let mut eta = [intercept + self.problem.data.offset.map_or(0.0, |offset| offset[row])];
            self.scorer.add_scores(row..row + 1, coef, &mut eta);
            eta[0]
        };
        rows.iter().map(score).collect()
    }

    /// One class's y on these rows, which are in order.
    fn y(&self, class: usize, rows: &[usize]) -> Vec<f64> {
        match self.problem.data.y {
            Response::Values(y) => rows.iter().map(|&row| y[row]).collect(),
            Response::Classes { members: classes, .. } => {
                let events = classes.outer_view(class).expect("a class of y");
                let mut y = vec![0.0; rows.len()];
                events
                    .iter()
                    .filter_map(|(row, _)| rows.binary_search(&row).ok())
                    .for_each(|at| y[at] = 1.0);
                y
            }
        }
    }

    fn mark(&self, rows: &[usize], eta: &Block<f64>) -> Marks {
        let family = self.problem.options.family;
        let weights = rows.iter().map(|&row| self.problem.weight(row)).collect_vec();
        let shares = self.exclusive.then(|| {
            let mut shares = eta.to_vec();
            shares.chunks_mut(eta.width()).for_each(|row| family.to_shares(row));
            shares
        });
        let (mut loss, mut aucs) = (0.0, Vec::new());
        for class in 0..eta.width() {
            let y = self.y(class, rows);
            let (scores, losses) = match &shares {
                Some(shares) => {
                    let scores =
                        shares.iter().skip(class).step_by(eta.width()).copied().collect_vec();
                    let losses = izip!(&y, &scores)
                        .map(|(y, share)| -y * share.max(f64::MIN_POSITIVE).ln())
                        .collect();
                    (scores, losses)
                }
                None => {
                    let scores = eta.lane(class).collect_vec();
                    let losses = family.losses(&scores, &y);
                    (scores, losses)
                }
            };
            loss += izip!(&weights, losses)
                .filter(|(weight, _)| **weight > 0.0)
                .map(|(weight, loss)| weight * loss)
                .sum::<f64>();
            if family.is_binary() || self.exclusive {
                aucs.push(area(&y, &scores, Some(&weights)));
            }
        }
        Marks { weight: weights.iter().sum(), loss, auc: mean_of_numbers(aucs.into_iter()) }
    }

    fn predictions(&self, etas: Vec<Block<f64>>) -> Vec<f64> {
        let (family, models) = (self.problem.options.family, self.problem.data.models());
        let mut all = try_zeros(self.problem.data.x.shape().0 * models);
        for (rows, mut eta) in self.members.iter().zip(etas) {
            if self.exclusive {
                eta.chunks_mut(models).for_each(|row| family.to_shares(row));
            } else {
                eta.iter_mut().for_each(|eta| *eta -= self.problem.correction.shift);
                family.to_means(&mut eta);
            }
            for (&row, means) in rows.iter().zip(eta.chunks(models)) {
                all[row * models..].iter_mut().zip(means).for_each(|(to, &mean)| *to = mean);
            }
        }
        all
    }
}

/// The mean of the values that are not NaN.
fn mean_of_numbers(values: impl Iterator<Item = f64>) -> f64 {
    let numbers = values.filter(|value| !value.is_nan()).collect_vec();
    numbers.iter().sum::<f64>() / numbers.len() as f64
}
