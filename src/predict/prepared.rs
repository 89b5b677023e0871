//! A model that has been checked once, and is ready for any number of calls.

use std::num::NonZeroUsize;
use std::ops::Range;

use itertools::izip;

use super::scores::Scores;
use super::{CoefView, Output, Predictor};
use crate::data::{Matrix, check_offset};
use crate::design::Scorer;
use crate::error::{Result, ensure};
use crate::family::{Family, ordinal};
use crate::inference::posterior::Averaging;
use crate::kernel::{Basis, KernelBasis};
use crate::runtime::{Monitor, Team, supervise};

/// The multiply-adds in one task: enough to hide its cost, and few enough to stop promptly.
const TASK: usize = 1 << 17;
/// Enough rows for a matrix product to repay reading a kernel's basis.
const KERNEL_ROWS: usize = 32;
/// The same for reading a table of coefficients, if the rows have no more than so many scores.
const TABLE_ROWS: usize = 128;
const TABLE_SCORES: usize = 1 << 17;
/// Rounding in a row's variance may move its averaged mean by this share.
const MOST_DOUBT: f64 = 1e-3;

/// The rows to predict.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub x: Matrix<'a>,
    pub offset: Option<&'a [f64]>,
    pub threads: Option<NonZeroUsize>,
}

pub struct PreparedPredictor<'a> {
    model: Predictor<'a>,
    /// The columns that X must have.
    features: usize,
    basis: Option<Basis>,
    /// Of an ordinal's classes.
    edges: Option<Vec<f64>>,
}

impl<'a> PreparedPredictor<'a> {
    pub fn new(model: Predictor<'a>, monitor: &mut dyn Monitor) -> Result<Self> {
        let (terms, thresholds) = (model.features()?, model.thresholds);
        let edges =
            (model.family == Family::Ordinal).then(|| ordinal::edges(thresholds.iter().copied()));
        ensure!(
            edges.as_ref().map_or(thresholds.is_empty(), |edges| {
                edges.len() > 2 && edges.is_sorted() && model.intercept.len() == 1
            }),
            "an ordinal model, and no other, has one set of coefficients and rising thresholds"
        );
        let Some(KernelBasis { kernel, basis }) = model.expansion else {
            return Ok(Self { model, features: terms, basis: None, edges });
        };
        let (rows, features) = basis.shape();
        ensure!(rows == terms && terms > 0, "the basis does not match the coefficients");
        let basis = supervise(Some(NonZeroUsize::MIN), basis.entries(), monitor, |team| {
            Basis::new(kernel, &Scorer::new(basis)?, 0..terms, features, team)
        })?;
        Ok(Self { model, features, basis: Some(basis), edges })
    }

    /// Writes a row of `out` for each row of `x`, with a value for each model. An ordinal has one
    /// decision, and a mean for each class.
    pub fn predict(
        &self,
        query: Query,
        output: Output,
        out: &mut [f64],
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let models = self.width(output);
        ensure!(
            out.len() == query.x.shape().0.saturating_mul(models),
            "the output must hold {models} values for each row"
        );
        self.run(query, models, monitor, |team, scores, task_rows| {
            team.map(out.chunks_mut(task_rows * models).enumerate(), |(task, out)| {
                team.checkpoint();
                self.score(
                    scores,
                    task * task_rows..task * task_rows + out.len() / models,
                    output,
                    out,
                )?;
                self.transform(output, out);
                Ok(())
            })
        })
    }

    /// Writes each row's mean, allowing for the covariance of one model's coefficients.
    ///
    /// `covariance` is as in [`crate::Fit`], and has passed [`check_covariance`].
    pub fn average(
        &self,
        query: Query,
        covariance: &[f64],
        averaging: Averaging,
        out: &mut [f64],
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let ((rows, features), size) =
            ((query.x.shape().0, self.features), covariance.len().isqrt());
        ensure!(
            self.model.intercept.len() == 1 && self.basis.is_none(),
            "averaging applies only to a linear model with one set of coefficients"
        );
        ensure!(
            self.edges.is_none(),
            "averaging does not apply to the ordinal family; use its plain predictions"
        );
        ensure!(
            averaging == Averaging::Posterior || self.model.family == Family::Binomial,
            "King and Zeng's correction applies only to the binomial family"
        );
        ensure!(
            size * size == covariance.len() && (features..=features + 1).contains(&size),
            "the covariance does not match the coefficients"
        );
        ensure!(out.len() == rows, "the output must hold a value for each row");
        let first = size - features;
        self.run(query, 64, monitor, |team, scores, task_rows| {
            team.map(out.chunks_mut(task_rows).enumerate(), |(task, out)| {
                for (row, out) in (task * task_rows..).zip(out.chunks_mut(1)) {
                    team.checkpoint();
                    scores.write(row..row + 1, out)?;
                    let mut entries = vec![(0, 1.0); first];
                    scores
                        .scorer
                        .visit_row(row, |feature, value| entries.push((first + feature, value)))?;
                    let line = |&(i, x): &(usize, f64)| {
                        x * entries.iter().map(|&(j, z)| covariance[i * size + j] * z).sum::<f64>()
                    };
                    let (eta, variance) = (out[0], entries.iter().map(line).sum::<f64>().max(0.0));
                    let mean = |variance| averaging.mean(self.model.family, eta, variance);
                    out[0] = mean(variance);
                    // Terms of up to this size squared have cancelled in the variance.
                    let term =
                        |&(i, x): &(usize, f64)| x.abs() * covariance[i * size + i].abs().sqrt();
                    let rounding = f64::EPSILON * entries.iter().map(term).sum::<f64>().powi(2);
                    let is_lost = rounding > MOST_DOUBT
                        && (mean(variance + rounding) - out[0]).abs() > MOST_DOUBT * out[0].abs();
                    ensure!(
                        !is_lost,
                        row = row,
                        "`X` has a variance at `row` that is lost to rounding; centre its columns, \
                         and fit again"
                    );
                }
                Ok(())
            })
        })
    }

    /// Writes each row's best `count` models, best first, and their outputs.
    ///
    /// Each thread holds the scores of only a few rows at a time.
    pub fn rank(
        &self,
        query: Query,
        output: Output,
        count: usize,
        best: &mut [i64],
        values: &mut [f64],
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let (models, len) = (self.width(output), query.x.shape().0.saturating_mul(count));
        ensure!(
            (1..=models).contains(&count),
            "`k` must be from 1 to the {models} classes, not {count}"
        );
        ensure!(
            best.len() == len && values.len() == len,
            "the outputs must hold {count} values for each row"
        );
        self.run(query, models, monitor, |team, scores, task_rows| {
            let tasks =
                izip!(best.chunks_mut(task_rows * count), values.chunks_mut(task_rows * count));
            team.map(tasks.enumerate(), |(task, (best, values))| {
                team.checkpoint();
                let (first, rows) = (task * task_rows, best.len() / count);
                let (mut all, mut leaders) = (vec![0.0; rows * models], Vec::new());
                self.score(scores, first..first + rows, output, &mut all)?;
                for (all, best, values) in
                    izip!(all.chunks_mut(models), best.chunks_mut(count), values.chunks_mut(count))
                {
                    select(all, count, &mut leaders);
                    self.transform(output, all);
                    for (best, value, &model) in izip!(best, values, &leaders) {
                        (*best, *value) = (model as i64, all[model]);
                    }
                }
                Ok(())
            })
        })
    }

    /// Checks the input, and gives `job` the rows that each of its tasks should take.
    /// `cost` is the multiply-adds for each entry of X.
    fn run(
        &self,
        Query { x, offset, threads }: Query,
        cost: usize,
        monitor: &mut dyn Monitor,
        job: impl FnOnce(&Team, &Scores, usize) -> Vec<Result<()>> + Send,
    ) -> Result<()> {
        let ((rows, columns), features) = (x.shape(), self.features);
        ensure!(
            columns == features,
            "`X` has {columns} columns, but the model has {features} features"
        );
        x.check_shape()?;
        check_offset(offset, rows)?;
        let basis = self.basis.as_ref();
        let (cost, least_rows) = match (basis, x, self.model.coef, self.model.intercept.len()) {
            (Some(basis), ..) => (basis.rows().len(), KERNEL_ROWS),
            (_, Matrix::Dense(_), CoefView::Dense(_), models @ 2..) => {
                (cost, (TABLE_SCORES / models).clamp(1, TABLE_ROWS))
            }
            _ => (cost, 1),
        };
        let work = (x.entries() + 4 * rows).saturating_mul(cost);
        let task_rows = TASK.div_ceil((work / rows.max(1)).max(1)).max(least_rows);
        // A single pass repays waking the pool only when it is long.
        supervise(threads, work / 4, monitor, |team| {
            let scores = Scores { predictor: &self.model, scorer: Scorer::new(x)?, basis, offset };
            job(team, &scores, task_rows).into_iter().collect()
        })
    }

    /// How many values a row has.
    pub fn width(&self, output: Output) -> usize {
        let edges = self.edges.as_ref().filter(|_| output != Output::Decision);
        edges.map_or(self.model.intercept.len(), |edges| edges.len() - 1)
    }

    /// Writes values that are in the order of the outputs, and that `transform` turns into them.
    fn score(
        &self,
        scores: &Scores,
        rows: Range<usize>,
        output: Output,
        out: &mut [f64],
    ) -> Result<()> {
        let Some(edges) = self.edges.as_ref().filter(|_| output != Output::Decision) else {
            return scores.write(rows, out);
        };
        let mut eta = vec![0.0; rows.len()];
        scores.write(rows, &mut eta).map(|()| ordinal::chances(edges, &eta, out))
    }

    fn transform(&self, output: Output, rows: &mut [f64]) {
        match output {
            Output::Decision => {}
            _ if self.edges.is_some() => {}
            Output::Mean if !self.model.family.couples_lanes() => self.model.family.to_means(rows),
            Output::Mean | Output::Share => rows
                .chunks_mut(self.model.intercept.len())
                .for_each(|row| self.model.family.to_shares(row)),
        }
    }
}

/// This reads every entry, so it is apart from the calls that read only those of their rows.
pub fn check_covariance(covariance: &[f64]) -> Result<()> {
    ensure!(
        covariance.iter().all(|entry| entry.is_finite()),
        "the covariance is not finite, because of collinear columns"
    );
    Ok(())
}

/// Sets `leaders` to the places of the `count` highest scores, best first. Ties go to the earlier.
fn select(scores: &[f64], count: usize, leaders: &mut Vec<usize>) {
    let order = |a: &usize, b: &usize| scores[*b].total_cmp(&scores[*a]).then(a.cmp(b));
    leaders.clear();
    leaders.extend(0..count);
    let mut bar = f64::NEG_INFINITY;
    for (place, &score) in scores.iter().enumerate().skip(count) {
        if score > bar {
            leaders.push(place);
            if leaders.len() == 2 * count {
                let (_, &mut last, _) = leaders.select_nth_unstable_by(count - 1, order);
                bar = scores[last];
                leaders.truncate(count);
            }
        }
    }
    leaders.sort_unstable_by(order);
    leaders.truncate(count);
}
