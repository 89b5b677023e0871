//! Gathers finished models into a result, in the units of X.

use std::sync::Mutex;

use itertools::{Itertools, iproduct, izip};
use sprs::CsMatI;

use super::diagnostics::Diagnostics;
use super::keep;
use super::nuisance::Estimates;
use super::problem::Problem;
use super::schedule::Finished;
use super::taming::{Attempt, Standing};
use crate::block::{Buffer, try_zeros};
use crate::error::{Result, ensure};
use crate::family::Family;
use crate::likelihood::Target;
use crate::penalty::Strength;
use crate::runtime::{Step, Team};
use crate::solver::{Solution, Stop};

/// The coefficients of one model or many.
#[derive(Debug, Clone)]
pub enum Coef {
    /// Feature by feature, with every model's coefficient for a feature side by side.
    Dense(Vec<f64>),
    /// A row for each model.
    Sparse(CsMatI<f64, i64>),
}

/// Fitted models. Where there are several, each statistic is the sum over them.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fit {
    /// In the units of X.
    pub coef: Coef,
    /// One for each model.
    pub intercept: Vec<f64>,
    /// Why each model's fit ended.
    pub stops: Vec<Stop>,
    /// A model that has stopped counts in later steps with its last objective and loss.
    pub history: Vec<Step>,
    /// The loss plus the penalty.
    pub objective: f64,
    /// Twice the loss beyond that of a model that fits every row exactly.
    pub deviance: f64,
    /// The deviance of the intercept and the offset alone. NaN if that fit stopped short.
    pub null_deviance: f64,
    /// With its constant terms. NaN for the Tweedie and quasi families.
    pub log_likelihood: f64,
    /// The loss at which the deviance is 0.
    pub saturated_loss: f64,
    /// How many coefficients were estimated. Without a ridge, collinear ones do not count.
    pub parameters: usize,
    /// Pearson's estimate, for the gamma, gaussian, Tweedie and quasi families.
    pub dispersion: Option<f64>,
    /// The weighted sum of squared Pearson residuals, for counts and where there is a dispersion.
    pub pearson: Option<f64>,
    /// The negative binomial's, given or estimated. It is infinite, and the fit is the Poisson's,
    /// if the counts are not overdispersed.
    pub theta: Option<f64>,
    /// If θ was estimated: from its observed information at fixed means. NaN if it is infinite.
    pub theta_std_error: Option<f64>,
    /// The ordinal's, in rising order. Its intercept is 0.
    pub thresholds: Option<Vec<f64>>,
    /// If asked for: row by row, with the intercept first, and class after class for a
    /// multinomial. A coefficient that the data do not determine has NaN.
    pub covariance: Option<Vec<f64>>,
    /// With a clustered covariance, how many clusters of each clustering have rows.
    pub clusters: Option<Vec<usize>>,
    /// Laplace's approximation, with the model's covariance.
    pub log_evidence: Option<f64>,
    /// What the prior correction subtracted from the intercept. The statistics are from before it.
    pub prior_shift: f64,
    /// The features that separate the data, the most involved first.
    pub separating: Vec<usize>,
    pub(crate) standing: Option<Standing>,
}

impl Attempt for Vec<Fit> {
    fn standings(&self) -> [Vec<Standing>; 2] {
        [self.iter().filter_map(|fit| fit.standing).collect(), Vec::new()]
    }

    fn doubt(&mut self) {
        self.iter_mut().for_each(|fit| fit.stops.fill(Stop::Swamped));
    }
}

/// A model whose coefficients have gone to the table, or been cut down to `kept`.
struct Record {
    class: usize,
    intercept: f64,
    kept: Vec<(i64, f64)>,
    solution: Solution,
    estimates: Estimates,
    diagnostics: Diagnostics,
}

pub struct Collector<'a> {
    problem: &'a Problem<'a>,
    strength: Strength,
    is_sparse: bool,
    table: Mutex<Vec<f64>>,
    records: Mutex<Vec<Record>>,
}

impl<'a> Collector<'a> {
    pub fn new(problem: &'a Problem<'a>, strength: Strength) -> Self {
        let is_sparse =
            problem.options.keep.is_some() || !problem.options.penalty().is_smooth(strength);
        let dense = if is_sparse { 0 } else { problem.summary.models };
        let mut table = try_zeros(dense.saturating_mul(problem.summary.columns.features()));
        // A feature that no row has keeps its prior.
        for (prior, class) in iproduct!(&problem.options.prior, 0..dense) {
            izip!(table.iter_mut().skip(class).step_by(dense), prior.model(class))
                .for_each(|(to, coef)| *to = coef);
        }
        Self { problem, strength, is_sparse, table: Mutex::new(table), records: Mutex::default() }
    }

    pub fn add(&self, mut models: Vec<Finished>, team: &Team) {
        keep::cut_down(self.problem, &mut models, team);
        let columns = self.problem.summary.columns;
        if !self.is_sparse {
            let lanes = models
                .iter()
                .map(|model| (model.target.class, &*model.solution.coef))
                .collect_vec();
            let mut table = self.table.lock().expect("no panic while it is held");
            let rows: &mut [f64] = &mut table;
            let width = self.problem.summary.models;
            for (at, column) in columns.iter().enumerate() {
                for &(class, packed) in &lanes {
                    rows[column.feature * width + class] = column.unscale(packed[at + 1]);
                }
            }
        }
        for Finished { target, mut solution, estimates, mut diagnostics, .. } in models {
            let packed = std::mem::replace(&mut solution.coef, Buffer::zeros(0));
            let kept = if self.is_sparse {
                self.nonzeros(target.class, &packed, &mut solution, &mut diagnostics.parameters)
            } else {
                Vec::new()
            };
            let record = Record {
                class: target.class,
                intercept: columns.intercept(&packed) - self.problem.summary.correction.shift,
                kept,
                solution,
                estimates,
                diagnostics,
            };
            self.records.lock().expect("no panic while it is held").push(record);
        }
    }

    /// By feature. An empty one is wherever its penalty is least, and is penalised there.
    fn nonzeros(
        &self,
        class: usize,
        packed: &[f64],
        solution: &mut Solution,
        parameters: &mut usize,
    ) -> Vec<(i64, f64)> {
        let (columns, penalty) = (self.problem.summary.columns, self.problem.options.penalty());
        let mut coefs = columns.nonzeros(packed).collect_vec();
        let centres = self.problem.options.prior.map(|prior| prior.model(class));
        // A class that was not fitted keeps its prior, whatever the lasso.
        let is_fitted = self.problem.classes().is_some() || !solution.history.is_empty();
        if penalty.has_bounds() || centres.is_some() {
            for feature in columns.empty() {
                let [lower, upper] = penalty.bounds_on(feature);
                let centre = centres.as_ref().map_or(0.0, |all| all[feature]);
                let (ridge, lasso) = (
                    penalty.ridge_on(feature, self.strength),
                    penalty.lasso_on(feature, self.strength),
                );
                let cut = if lasso > 0.0 && is_fitted { lasso / ridge } else { 0.0 };
                let coef = (centre.abs() - cut).max(0.0).copysign(centre).clamp(lower, upper);
                solution.objective +=
                    0.5 * ridge * (coef - centre) * (coef - centre) + lasso * coef.abs();
                coefs.extend((coef != 0.0).then_some((feature, coef)));
                *parameters += usize::from(![0.0, lower, upper].contains(&coef));
            }
        }
        coefs
            .into_iter()
            .map(|(feature, coef)| (feature as i64, coef))
            .sorted_unstable_by_key(|entry| entry.0)
            .collect()
    }

    pub fn finish(self) -> Result<Fit> {
        let Problem { options, summary, .. } = self.problem;
        let mut records = self.records.into_inner().expect("no panic while it was held");
        records.sort_by_key(|record| record.class);
        let Diagnostics { covariance, log_evidence, dispersion, .. } = &mut records[0].diagnostics;
        let (covariance, log_evidence, dispersion) =
            (covariance.take(), *log_evidence, *dispersion);
        let stops = records.iter().map(|record| record.solution.stop).collect_vec();
        let mut intercept = records.iter().map(|record| record.intercept).collect_vec();
        ensure!(
            !stops.contains(&Stop::Overflow) && intercept.iter().all(|value| value.is_finite()),
            "the fit overflowed: X, y, weights or offset holds values too extreme for double precision"
        );
        let sum = |term: fn(&Solution) -> f64| {
            records.iter().map(|record| term(&record.solution)).sum::<f64>()
        };
        let (loss, estimates) = (sum(|one| one.loss), &records[0].estimates);
        let saturated_loss = estimates
            .saturated_loss
            .unwrap_or_else(|| self.problem.source.sums(Target::default()).saturated_loss);
        let thresholds = (options.family == Family::Ordinal)
            .then(|| estimates.thresholds(std::mem::take(&mut intercept[0])));
        let theta = match options.family.given(&estimates.nuisance) {
            Family::NegativeBinomial { theta } => theta,
            _ => None,
        };
        Ok(Fit {
            coef: match self.is_sparse {
                false => Coef::Dense(self.table.into_inner().expect("no panic while it was held")),
                true => Coef::Sparse(stack(&records, summary.columns.features())),
            },
            intercept,
            stops,
            history: merge_histories(&records),
            objective: sum(|one| one.objective),
            deviance: (2.0 * (loss - saturated_loss)).max(0.0),
            null_deviance: (2.0 * (sum(|one| one.null_loss) - saturated_loss))
                .clamp(0.0, f64::INFINITY),
            log_likelihood: options
                .family
                .log_likelihood(loss, self.problem.source.sums(Target::default())),
            parameters: records.iter().map(|record| record.diagnostics.parameters).sum(),
            dispersion,
            pearson: records[0].diagnostics.pearson,
            theta,
            theta_std_error: estimates.theta_std_error,
            thresholds,
            covariance,
            clusters: records[0].diagnostics.clusters.clone(),
            log_evidence,
            prior_shift: self.problem.summary.correction.shift,
            separating: records
                .iter()
                .flat_map(|record| &record.diagnostics.separating)
                .copied()
                .unique()
                .collect(),
            saturated_loss,
            standing: Standing::total(
                records.iter().map(|one| Standing::of(self.strength, &one.solution)),
            ),
        })
    }
}

fn stack(records: &[Record], features: usize) -> CsMatI<f64, i64> {
    let mut indptr = vec![0];
    records
        .iter()
        .for_each(|record| indptr.push(indptr[indptr.len() - 1] + record.kept.len() as i64));
    let (indices, values) = records.iter().flat_map(|record| record.kept.iter().copied()).unzip();
    CsMatI::new((records.len(), features), indptr, indices, values)
}

fn merge_histories(records: &[Record]) -> Vec<Step> {
    let steps = records.iter().map(|record| record.solution.history.len()).max().unwrap_or(0);
    let mut merged = vec![Step::default(); steps];
    for history in records.iter().map(|record| &record.solution.history) {
        let Some(&last) = history.last() else { continue };
        let resting = Step { objective: last.objective, loss: last.loss, ..Step::default() };
        for (total, step) in
            merged.iter_mut().zip(history.iter().chain(std::iter::repeat(&resting)))
        {
            total.objective += step.objective;
            total.loss += step.loss;
            total.cg_steps += step.cg_steps;
            total.passes += step.passes;
            total.seconds += step.seconds;
        }
    }
    merged
}
