//! Predicts and scores the rows that a fold's models did not see.

use itertools::{Itertools, izip};

use crate::block::{Block, Buffer, try_zeros};
use crate::data::Response;
use crate::design::Scorer;
use crate::error::Result;
use crate::fit::{Finished, Local, Problem, largest};
use crate::metrics::area;
use crate::runtime::Team;
use crate::solver::Stop;

pub(super) struct FoldScorer<'a> {
    problem: &'a Problem<'a>,
    rows: &'a Local<'a>,
    scorer: Scorer<'a>,
    /// Each fold's rows.
    members: Vec<Vec<usize>>,
    exclusive: bool,
}

/// All that is kept of one class's fit at one strength with one fold held out.
pub(super) struct FoldFit {
    pub strength: usize,
    pub fold: u32,
    pub class: usize,
    pub stop: Stop,
    pub separating: Vec<usize>,
    /// The linear predictor on the fold's rows.
    pub eta: Vec<f64>,
}

/// One fold's scores at one strength.
pub(super) struct FoldScores {
    pub weight: f64,
    pub loss: f64,
    pub auc: f64,
}

impl<'a> FoldScorer<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        rows: &'a Local<'a>,
        folds: &[u32],
        count: usize,
    ) -> Result<Self> {
        let mut members = vec![Vec::new(); count];
        folds.iter().enumerate().for_each(|(row, &fold)| members[fold as usize].push(row));
        let exclusive = matches!(rows.data.y, Response::Classes { exclusive: true, .. });
        Ok(Self { problem, rows, scorer: Scorer::new(rows.data.x)?, members, exclusive })
    }

    pub fn folds(&self) -> usize {
        self.members.len()
    }

    /// Tries each model on the fold that it held out.
    pub fn try_out(&self, team: &Team, models: &[Finished]) -> Vec<FoldFit> {
        let parts = team.map(models.chunks(models.len().div_ceil(team.threads()).max(1)), |part| {
            let mut coef = Buffer::zeros(self.problem.summary.columns.features());
            let trial = |model: &Finished| {
                let fold = model.target.held_out.expect("a held-out fold");
                FoldFit {
                    strength: model.strength,
                    fold,
                    class: model.target.class,
                    stop: model.solution.stop,
                    separating: model.diagnostics.separating.clone(),
                    eta: self.linear_predictor(model, &self.members[fold as usize], &mut coef),
                }
            };
            part.iter().map(trial).collect_vec()
        });
        parts.into_iter().flatten().collect()
    }

    /// A model's linear predictor on these rows. `coef` is scratch.
    fn linear_predictor(&self, model: &Finished, rows: &[usize], coef: &mut [f64]) -> Vec<f64> {
        let (columns, packed) = (self.problem.summary.columns, &model.solution.coef);
        match self.problem.options.keep {
            None => columns.unpack(packed).for_each(|(feature, value)| coef[feature] = value),
            Some(keep) => {
                coef.fill(0.0);
                let kept = largest(columns.unpack(packed), keep.get());
                kept.into_iter().for_each(|(feature, value)| coef[feature as usize] = value);
            }
        }
        let intercept = columns.intercept(packed);
        let score = |&row: &usize| {
            let mut eta = [intercept + self.rows.data.offset.map_or(0.0, |offset| offset[row])];
            self.scorer.add_scores(row..row + 1, coef, &mut eta);
            eta[0]
        };
        rows.iter().map(score).collect()
    }

    /// One class's y on these rows, which are in order.
    fn y(&self, class: usize, rows: &[usize]) -> Vec<f64> {
        match self.rows.data.y {
            Response::Values(y) => rows.iter().map(|&row| y[row]).collect(),
            Response::Classes { members, .. } => {
                let events = members.outer_view(class).expect("a class of y");
                let mut y = vec![0.0; rows.len()];
                events
                    .iter()
                    .filter_map(|(row, _)| rows.binary_search(&row).ok())
                    .for_each(|at| y[at] = 1.0);
                y
            }
        }
    }

    /// Scores one fold, given every class's linear predictor on its rows.
    pub fn score(&self, fold: usize, eta: &Block<f64>) -> FoldScores {
        let rows = &self.members[fold];
        let family = self.problem.options.family;
        let weights = rows.iter().map(|&row| self.rows.weight(row)).collect_vec();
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
        FoldScores { weight: weights.iter().sum(), loss, auc: mean_of_numbers(aucs.into_iter()) }
    }

    /// Every row's means, from each fold's linear predictors.
    pub fn predictions(&self, etas: Vec<Block<f64>>) -> Vec<f64> {
        let (family, models) = (self.problem.options.family, self.problem.summary.models);
        let mut all = try_zeros(self.rows.data.x.shape().0 * models);
        for (rows, mut eta) in self.members.iter().zip(etas) {
            if self.exclusive {
                eta.chunks_mut(models).for_each(|row| family.to_shares(row));
            } else {
                eta.iter_mut().for_each(|eta| *eta -= self.problem.summary.correction.shift);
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
pub(super) fn mean_of_numbers(values: impl Iterator<Item = f64>) -> f64 {
    let numbers = values.filter(|value| !value.is_nan()).collect_vec();
    numbers.iter().sum::<f64>() / numbers.len() as f64
}
