//! Predicts and scores the rows that a fold's models did not see.

use itertools::{Itertools, izip};

use crate::block::{Block, Buffer, try_zeros};
use crate::data::Response;
use crate::design::{Power, Prepared, Rows, Scorer};
use crate::family::{Family, ordinal};
use crate::fit::{Finished, Local, Options, Problem, Standing, keep};
use crate::metrics::area;
use crate::penalty::Strength;
use crate::runtime::{Team, memory};
use crate::solver::Stop;

pub(super) struct FoldScorer<'a> {
    rows: &'a Local<'a>,
    family: Family,
    /// Each fold's rows.
    members: Vec<Vec<usize>>,
    exclusive: bool,
}

/// All that is kept of one class's fit at one strength with one fold held out.
pub(super) struct FoldFit {
    pub strength: usize,
    /// Whether it was fitted only roughly.
    pub is_loose: bool,
    pub fold: u32,
    pub class: usize,
    pub stop: Stop,
    pub standing: Standing,
    pub separating: Vec<usize>,
    /// The linear predictor on the fold's rows.
    pub eta: Vec<f64>,
    /// Estimated from the rows that it trained on.
    pub nuisance: Vec<f64>,
    /// Of the first fold's lasso, by the design's columns. The fit on all rows starts from them.
    pub nonzeros: Option<Vec<(usize, f64)>>,
}

/// One fold's scores at one strength.
pub(super) struct FoldScores {
    pub weight: f64,
    pub loss: f64,
    pub auc: f64,
}

impl<'a> FoldScorer<'a> {
    pub fn new(rows: &'a Local<'a>, options: &Options, folds: &[u32], count: usize) -> Self {
        memory::require(2 * folds.len() + 8 * count);
        let mut members = vec![Vec::new(); count];
        folds.iter().enumerate().for_each(|(row, &fold)| members[fold as usize].push(row));
        Self { rows, family: options.family, members, exclusive: rows.data.shape().exclusive }
    }

    pub fn folds(&self) -> usize {
        self.members.len()
    }

    /// Tries each model on the fold that it held out. `rows` and `x` are those of `problem`.
    pub fn try_out(
        &self,
        problem: &Problem,
        (rows, x): (&Local, &Scorer),
        strengths: &[Strength],
        mut models: Vec<Finished>,
        team: &Team,
    ) -> Vec<FoldFit> {
        keep::cut_down(problem, &mut models, team);
        team.map(
            models,
            |Finished { target, strength, is_loose, solution, estimates, diagnostics }| {
                let standing = Standing::of(strengths[strength], &solution);
                let (fold, coef) =
                    (target.held_out.expect("a held-out fold"), Block::from(solution.coef));
                let is_sparse =
                    fold == 0 && !problem.options.penalty().is_smooth(strengths[strength]);
                let nonzeros = coef.iter().copied().enumerate().filter(|&(_, coef)| coef != 0.0);
                FoldFit {
                    strength,
                    is_loose: is_loose && solution.tolerance > 1e-6,
                    fold,
                    class: target.class,
                    stop: solution.stop,
                    standing,
                    separating: diagnostics.separating,
                    eta: predict(rows, x, &self.members[fold as usize], &coef),
                    nuisance: estimates.nuisance,
                    nonzeros: is_sparse.then(|| nonzeros.collect()),
                }
            },
        )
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

    /// Scores one fold, given every class's fit.
    pub fn score(&self, classes: &[FoldFit]) -> FoldScores {
        let (rows, eta) = (&self.members[classes[0].fold as usize], etas(classes));
        let family = self.family;
        let weights = rows.iter().map(|&row| self.rows.weight(row)).collect_vec();
        let shares = self.exclusive.then(|| {
            let mut shares = eta.to_vec();
            shares.chunks_mut(eta.width()).for_each(|row| family.to_shares(row));
            shares
        });
        let (mut loss, mut aucs) = (0.0, Vec::new());
        for (class, fit) in classes.iter().enumerate() {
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
                    let losses = family.losses(&fit.nuisance, &scores, &y);
                    (scores, losses)
                }
            };
            loss += izip!(&weights, losses)
                .filter(|(weight, _)| **weight > 0.0)
                .map(|(weight, loss)| weight * loss)
                .sum::<f64>();
            if family.is_binary() || self.exclusive {
                aucs.push(area(&y, &scores, Some(&weights)));
            } else if family == Family::Ordinal {
                // Each threshold divides the classes in two.
                for below in 0..fit.nuisance.len() - 2 {
                    let is_above = y.iter().map(|&y| f64::from(y > below as f64)).collect_vec();
                    aucs.push(area(&is_above, &scores, Some(&weights)));
                }
            }
        }
        FoldScores { weight: weights.iter().sum(), loss, auc: mean_of_numbers(aucs.into_iter()) }
    }

    /// Every row's means, from the fits by fold and then class. An ordinal has a mean for each class.
    pub fn predictions(&self, fits: &[FoldFit]) -> Vec<f64> {
        let (family, models) = (self.family, self.rows.data.y.models());
        let width = if family == Family::Ordinal { fits[0].nuisance.len() - 1 } else { models };
        let mut all = try_zeros(self.rows.data.x.shape().0 * width);
        for (fold, rows, classes) in izip!(0.., &self.members, fits.chunks(models)) {
            let mut eta = etas(classes);
            if family == Family::Ordinal {
                eta = Block::zeros(rows.len(), width);
                ordinal::chances(&classes[0].nuisance, &classes[0].eta, &mut eta);
            } else if self.exclusive {
                eta.chunks_mut(models).for_each(|row| family.to_shares(row));
            } else {
                let shift = self.rows.correction(Some(fold)).shift;
                eta.iter_mut().for_each(|eta| *eta -= shift);
                family.to_means(&mut eta);
            }
            for (&row, means) in rows.iter().zip(eta.chunks(width)) {
                all[row * width..].iter_mut().zip(means).for_each(|(to, &mean)| *to = mean);
            }
        }
        all
    }
}

/// One fold's linear predictors, with a lane for each class.
fn etas(classes: &[FoldFit]) -> Block<f64> {
    Block::from_lanes(&classes.iter().map(|fit| &*fit.eta).collect_vec())
}

/// The linear predictor on `members`, which are in order, from the design's coefficients.
fn predict(rows: &Local, x: &Scorer, members: &[usize], coef: &Block<f64>) -> Vec<f64> {
    let (Prepared { design, columns }, mut eta) = (&rows.prepared, try_zeros(members.len()));
    // The design is quicker than X, but may have changed the rows that are tamed or have no weight.
    if rows.tamed.is_empty() && members.iter().all(|&row| rows.data.weight(row) > 0.0) {
        let (shape, mut rest) = (design.shape(), &mut eta[..]);
        for own in members.chunk_by(|a, b| a / shape.tile_rows == b / shape.tile_rows) {
            let span = shape.tile(own[0] / shape.tile_rows).span;
            let picks = own.iter().map(|row| (row - span.start) as u16).collect_vec();
            let out = rest.split_off_mut(..own.len()).expect("a place for each row");
            design.gather(&Rows { span, picks: Some(&picks) }, Power::First, coef, out);
        }
    } else {
        let mut slopes = Buffer::zeros(columns.features());
        columns.nonzeros(coef).for_each(|(feature, value)| slopes[feature] = value);
        eta.fill(columns.intercept(coef));
        izip!(members, eta.chunks_mut(1))
            .for_each(|(&row, eta)| x.add_scores(row..row + 1, &slopes, eta));
    }
    if let Some(offset) = rows.data.offset {
        izip!(&mut eta, members).for_each(|(eta, &row)| *eta += offset[row]);
    }
    eta
}

/// The mean of the values that are not NaN.
pub(super) fn mean_of_numbers(values: impl Iterator<Item = f64>) -> f64 {
    let numbers = values.filter(|value| !value.is_nan()).collect_vec();
    numbers.iter().sum::<f64>() / numbers.len() as f64
}
