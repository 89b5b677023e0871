//! Predictions from fitted coefficients.

use std::num::NonZeroUsize;
use std::ops::Range;

use itertools::izip;
use multiversion::multiversion;
use sprs::CsMatViewI;

use crate::design::{Dense, Floats, Matrix, Order, Scorer};
use crate::error::{Error, Result, ensure};
use crate::family::Family;
use crate::inference::posterior::Averaging;
use crate::kernel::{Basis, Expansion};
use crate::team::{Monitor, Team, supervise};

/// The multiply-adds in one task: enough to hide its cost, and few enough to stop promptly.
const TASK: usize = 1 << 17;
/// Enough rows for a matrix product to repay reading a kernel's basis.
const KERNEL_ROWS: usize = 32;

/// Borrowed coefficients, feature by feature.
#[derive(Debug, Clone, Copy)]
pub enum CoefView<'a> {
    /// Every model's coefficient for a feature side by side, as in [`crate::Coef::Dense`].
    Dense(&'a [f64]),
    /// A CSR matrix with a row for each feature and a column for each model.
    Sparse(CsMatViewI<'a, f64, i64>),
}

/// What to predict.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output {
    /// The linear predictor.
    Decision,
    /// Each model's mean.
    Mean,
    /// Each model's mean, scaled so that a row sums to 1.
    Share,
}

/// One model or many, ready to predict.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Predictor<'a> {
    /// Gives the link.
    pub family: Family,
    /// In the units of X.
    pub coef: CoefView<'a>,
    /// One for each model.
    pub intercept: &'a [f64],
    /// For a kernel model, whose coefficients are for the rows of its basis.
    pub expansion: Option<Expansion<'a>>,
    /// As in [`crate::Options`].
    pub threads: Option<NonZeroUsize>,
}

pub(crate) fn check_offset(offset: Option<&[f64]>, rows: usize) -> Result<()> {
    let Some(offset) = offset else { return Ok(()) };
    ensure!(offset.len() == rows, "offset has {} values for {rows} rows", offset.len());
    for (row, value) in offset.iter().enumerate() {
        ensure!(value.is_finite(), "offset has {value} at row {row}");
    }
    Ok(())
}

impl<'a> Predictor<'a> {
    /// On the default number of threads.
    pub fn new(family: Family, coef: CoefView<'a>, intercept: &'a [f64]) -> Self {
        Self { family, coef, intercept, expansion: None, threads: None }
    }

    /// Writes a row of `out` for each row of `x`, with a value for each model.
    pub fn predict(
        &self,
        x: Matrix,
        offset: Option<&[f64]>,
        output: Output,
        out: &mut [f64],
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let models = self.intercept.len();
        ensure!(
            out.len() == x.shape().0.saturating_mul(models),
            "the output must hold {models} values for each row"
        );
        self.run(x, offset, models, monitor, |team, scores, task_rows| {
            team.map(out.chunks_mut(task_rows * models).enumerate(), |(task, out)| {
                team.checkpoint();
                scores.write(task * task_rows..task * task_rows + out.len() / models, out)?;
                self.transform(output, out);
                Ok(())
            })
        })
    }

    /// Writes each row's mean, allowing for the covariance of one model's coefficients.
    ///
    /// `covariance` is as in [`crate::Fit`].
    pub fn average(
        &self,
        x: Matrix,
        offset: Option<&[f64]>,
        covariance: &[f64],
        averaging: Averaging,
        out: &mut [f64],
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let ((rows, features), size) = ((x.shape().0, self.features()?), covariance.len().isqrt());
        ensure!(
            self.intercept.len() == 1 && self.expansion.is_none(),
            "averaging applies only to a linear model with one set of coefficients"
        );
        ensure!(
            averaging == Averaging::Posterior || self.family == Family::Binomial,
            "King and Zeng's correction applies only to the binomial family"
        );
        ensure!(
            size * size == covariance.len() && (features..=features + 1).contains(&size),
            "the covariance does not match the coefficients"
        );
        ensure!(
            covariance.iter().all(|entry| entry.is_finite()),
            "the covariance is not finite, because of collinear columns"
        );
        ensure!(out.len() == rows, "the output must hold a value for each row");
        let first = size - features;
        self.run(x, offset, 64, monitor, |team, scores, task_rows| {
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
                    out[0] = averaging.mean(
                        self.family,
                        out[0],
                        entries.iter().map(line).sum::<f64>().max(0.0),
                    );
                }
                Ok(())
            })
        })
    }

    /// Writes each row's best `count` models, best first, and their outputs.
    ///
    /// Each thread holds one row's scores at a time.
    pub fn rank(
        &self,
        x: Matrix,
        offset: Option<&[f64]>,
        output: Output,
        count: usize,
        (best, values): (&mut [i64], &mut [f64]),
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let (models, len) = (self.intercept.len(), x.shape().0.saturating_mul(count));
        ensure!(
            (1..=models).contains(&count),
            "k must be from 1 to the {models} classes, not {count}"
        );
        ensure!(
            best.len() == len && values.len() == len,
            "the outputs must hold {count} values for each row"
        );
        self.run(x, offset, models, monitor, |team, scores, task_rows| {
            let tasks =
                izip!(best.chunks_mut(task_rows * count), values.chunks_mut(task_rows * count));
            team.map(tasks.enumerate(), |(task, (best, values))| {
                team.checkpoint();
                let (mut all, mut leaders) = (vec![0.0; models], Vec::new());
                for (row, best, values) in
                    izip!(task * task_rows.., best.chunks_mut(count), values.chunks_mut(count))
                {
                    scores.write(row..row + 1, &mut all)?;
                    select(&all, count, &mut leaders);
                    self.transform(output, &mut all);
                    for (best, value, &model) in izip!(best, values, &leaders) {
                        (*best, *value) = (model as i64, all[model]);
                    }
                }
                Ok(())
            })
        })
    }

    /// Checks the input, and gives `job` the rows that each of its tasks should take.
    /// `cost` is the multiply-adds for each entry of `x`.
    fn run(
        &self,
        x: Matrix,
        offset: Option<&[f64]>,
        cost: usize,
        monitor: &mut dyn Monitor,
        job: impl FnOnce(&Team, &Scores, usize) -> Vec<Result<()>> + Send,
    ) -> Result<()> {
        let ((rows, columns), terms) = (x.shape(), self.features()?);
        let (basis_rows, features) = self.expansion.map_or((terms, terms), |e| e.basis.shape());
        ensure!(
            basis_rows == terms && (terms > 0 || self.expansion.is_none()),
            "the basis does not match the coefficients"
        );
        ensure!(
            columns == features,
            "X has {columns} columns, but the model has {features} features"
        );
        x.check_shape()?;
        check_offset(offset, rows)?;
        let (cost, least_rows) = self.expansion.map_or((cost, 1), |_| (terms, KERNEL_ROWS));
        let work = (x.entries() + 4 * rows).saturating_mul(cost);
        let task_rows = TASK.div_ceil((work / rows.max(1)).max(1)).max(least_rows);
        // A single pass repays waking the pool only when it is long.
        supervise(self.threads, work / 4, monitor, |team| {
            let basis = self.expansion.map(|Expansion { kernel, basis }| {
                Basis::new(kernel, &Scorer::new(basis)?, 0..terms, features, team)
            });
            let (scorer, basis) = (Scorer::new(x)?, basis.transpose()?);
            let scores = Scores { predictor: self, scorer, basis, offset };
            job(team, &scores, task_rows).into_iter().collect()
        })
    }

    fn transform(&self, output: Output, rows: &mut [f64]) {
        match output {
            Output::Decision => {}
            Output::Mean if self.family != Family::Multinomial => self.family.to_means(rows),
            Output::Mean | Output::Share => {
                rows.chunks_mut(self.intercept.len()).for_each(|row| self.family.to_shares(row))
            }
        }
    }

    pub(crate) fn features(&self) -> Result<usize> {
        let models = self.intercept.len();
        let (features, fits) = match self.coef {
            CoefView::Dense(table) => {
                (table.len() / models.max(1), table.len().is_multiple_of(models))
            }
            CoefView::Sparse(table) => (table.rows(), table.is_csr() && table.cols() == models),
        };
        ensure!(fits && models > 0, "the coefficients do not match the {models} intercepts");
        Ok(features)
    }

    /// One model's coefficients.
    pub(crate) fn model(&self, model: usize) -> Vec<f64> {
        match self.coef {
            CoefView::Dense(table) => {
                table.iter().skip(model).step_by(self.intercept.len()).copied().collect()
            }
            CoefView::Sparse(table) => {
                table.outer_iterator().map(|row| row.get(model).copied().unwrap_or(0.0)).collect()
            }
        }
    }
}

/// The linear predictors of a matrix's rows.
struct Scores<'a> {
    predictor: &'a Predictor<'a>,
    scorer: Scorer<'a>,
    basis: Option<Basis>,
    offset: Option<&'a [f64]>,
}

impl Scores<'_> {
    fn write(&self, rows: Range<usize>, out: &mut [f64]) -> Result<()> {
        let intercept = self.predictor.intercept;
        for (row, out) in rows.clone().zip(out.chunks_exact_mut(intercept.len())) {
            let offset = self.offset.map_or(0.0, |offset| offset[row]);
            out.iter_mut().zip(intercept).for_each(|(out, intercept)| *out = intercept + offset);
        }
        match &self.basis {
            None => self.add(&self.scorer, rows.clone(), out)?,
            Some(basis) => {
                let shape = (rows.len(), basis.rows().len());
                let mut values = vec![0.0; shape.0 * shape.1];
                basis.compare_span(&self.scorer, rows.clone(), &mut values)?;
                if let Some(at) = values.iter().position(|value| !value.is_finite()) {
                    return Err(overflow(rows.start + at / shape.1));
                }
                let values = Dense { shape, order: Order::RowMajor, values: Floats::F64(&values) };
                self.add(&Scorer::new(Matrix::Dense(values))?, 0..shape.0, out)?;
            }
        }
        for (at, score) in out.iter().enumerate().filter(|(_, score)| !score.is_finite()) {
            let row = rows.start + at / intercept.len();
            self.scorer.check_row(row)?;
            if score.is_nan() {
                return Err(overflow(row));
            }
        }
        Ok(())
    }

    /// `out += X[rows] coef`
    fn add(&self, x: &Scorer, rows: Range<usize>, out: &mut [f64]) -> Result<()> {
        let Predictor { coef, intercept, .. } = *self.predictor;
        if let (CoefView::Dense(coef), [_]) = (coef, intercept) {
            x.add_scores(rows, coef, out);
            return Ok(());
        }
        izip!(rows, out.chunks_exact_mut(intercept.len()))
            .try_for_each(|(row, out)| add_row_scores(x, row, coef, out))
    }
}

fn overflow(row: usize) -> Error {
    Error::Invalid(format!("X has values in row {row} so large that its score overflows"))
}

#[multiversion(targets = "simd")]
fn add_row_scores(scorer: &Scorer, row: usize, coef: CoefView, out: &mut [f64]) -> Result<()> {
    let models = out.len();
    match coef {
        CoefView::Dense(table) => scorer.visit_row(row, |feature, value| {
            for (out, coef) in out.iter_mut().zip(&table[feature * models..][..models]) {
                *out += coef * value;
            }
        }),
        CoefView::Sparse(table) => scorer.visit_row(row, |feature, value| {
            for (model, coef) in table.outer_view(feature).expect("a checked column").iter() {
                out[model] += coef * value;
            }
        }),
    }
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
