//! The variances of chosen coefficients, for models too wide for a covariance matrix.

use faer::Mat;
use itertools::{Itertools, izip};

use super::diagnostics::{MOST_FACTORED, invert};
use super::problem::Lane;
use super::support::MOST_COEFFICIENTS;
use super::{Local, Options, Problem, support};
use crate::block::{Block, padded_lanes, try_zeros};
use crate::data::{Data, Matrix, Response};
use crate::error::{Result, ensure, invalid};
use crate::family::Family;
use crate::inference::{self, Bread, Covariance, Fitted, Meat};
use crate::likelihood::{Glm, Observations, Target, Targets};
use crate::predict::{Output, Predictor};
use crate::runtime::{Monitor, Team, caught, supervise};
use crate::solver::{Objective, inverse_columns, inverse_diagonal};

const LANES: usize = 16;

/// The diagonal entries for `features` of the inverse of the expected information plus the ridge.
///
/// `model` was fitted to `x`, `weights` and `offset` with `options`. The Hessian is never formed.
/// An entry is NaN if its feature is collinear with others. No dispersion is applied.
pub fn variances(
    model: &Predictor,
    x: Matrix,
    weights: Option<&[f64]>,
    offset: Option<&[f64]>,
    options: &Options,
    features: &[usize],
    monitor: &mut dyn Monitor,
) -> Result<Vec<f64>> {
    let data = Data { weights, offset, ..Data::new(x, Response::Values(&[])) };
    variances_of_kind(model, data, Covariance::Model, options, features, monitor)
}

/// As [`variances`], for any kind of covariance. The model's kind does not read y.
///
/// HC1's factor is not applied, since the caller knows how many coefficients the fit counted.
pub fn variances_of_kind(
    model: &Predictor,
    data: Data,
    kind: Covariance,
    options: &Options,
    features: &[usize],
    monitor: &mut dyn Monitor,
) -> Result<Vec<f64>> {
    let (rows, columns) = data.x.shape();
    support::variances(options, model.family, model.intercept.len())?;
    ensure!(model.expansion.is_none(), "std_errors does not apply to a kernel model");
    for feature in features {
        ensure!(*feature < columns, "`features` has {feature}, but X has {columns} columns");
    }
    data.x.check_shape()?;
    let (mut eta, zeros) = caught(|| Ok((try_zeros(rows), try_zeros(rows))))?;
    model.predict(data.x, data.offset, Output::Decision, &mut eta, monitor)?;
    let is_model = kind == Covariance::Model;
    if !is_model {
        data.check(model.family)?;
    }
    // The system is that of least squares, weighted by the information.
    let data =
        Data { y: if is_model { Response::Values(&zeros) } else { data.y }, offset: None, ..data };
    let options = Options { family: Family::Gaussian, ..*options };
    supervise(options.threads, data.work().saturating_mul(features.len()), monitor, |team| {
        let local = support::prepare(data, &options, &[options.strength()], None, team)?;
        let problem = Problem::local(&local, &options);
        let lane =
            Lane { target: Target::default(), strength: options.strength(), is_loose: false };
        let unknowns = problem.summary.shape.columns;
        let ridge = problem.penalty(&[lane], team).ridge.column(unknowns);
        let mut fitted = local.fitted(&[lane.target], &[&vec![0.0; unknowns]], ridge, team);
        fitted.family = model.family;
        fitted.eta[0].copy_from_slice(&eta);
        let mut places = vec![None; columns];
        (1..)
            .zip(problem.summary.columns.iter())
            .for_each(|(at, column)| places[column.feature] = Some((at, column.scale)));

        let wanted = features.iter().filter_map(|&feature| Some(places[feature]?.0));
        let wanted = wanted.sorted().dedup().collect_vec();
        let system = System { problem: &problem, local: &local, fitted, lane, zeros: &zeros };
        let solved = system.variances(kind, &wanted, team)?;
        let unit = if is_model { problem.summary.weight_scale } else { 1.0 };
        let variance = |&feature: &usize| match places[feature] {
            Some((at, scale)) => {
                solved[wanted.partition_point(|&other| other < at)] / scale / scale / unit
            }
            // All that is known of an empty feature is its prior.
            None => match options.penalty().ridge_on(feature, options.strength()) {
                0.0 => f64::NAN,
                ridge => f64::from(is_model) / ridge,
            },
        };
        Ok(features.iter().map(variance).collect())
    })
}

/// The information of a fitted model plus its ridge, in the design's columns.
struct System<'a> {
    problem: &'a Problem<'a>,
    local: &'a Local<'a>,
    fitted: Fitted<'a>,
    lane: Lane,
    /// One for each row.
    zeros: &'a [f64],
}

impl System<'_> {
    fn variances(&self, kind: Covariance, wanted: &[usize], team: &Team) -> Result<Vec<f64>> {
        let (fitted, disjoint) = (&self.fitted, self.local.disjoint(team));
        let side = disjoint.map_or(fitted.ridge.nrows(), |disjoint| disjoint.rest.len());
        let meat = match kind {
            Covariance::Model | Covariance::Hc3 => None,
            Covariance::Sandwich | Covariance::Hc1 => Some(Meat::Rows(1.0)),
            Covariance::Cluster => Some(Meat::Clustered(
                self.local
                    .data
                    .clusters
                    .ok_or(invalid!("`covariance='cluster'` needs `clusters`"))?,
            )),
        };
        let needs_leverage = kind == Covariance::Hc3;
        ensure!(
            !needs_leverage || side <= MOST_COEFFICIENTS,
            "`covariance` 'HC3' needs every row's leverage, and so at most {MOST_COEFFICIENTS} \
             coefficients beside the levels of one factor, not {side}; use 'HC1'"
        );
        let is_cheap = side <= MOST_FACTORED && (meat.is_some() || disjoint.is_some());
        if !is_cheap && !needs_leverage {
            return Ok(self.by_cg(meat, wanted, team));
        }
        let inverse = invert(fitted, disjoint, &fitted.ridge, 1);
        let forms = needs_leverage.then(|| inverse.forms(fitted.operator));
        let meat = meat.or(forms.as_deref().map(Meat::Leveraged));
        let sums = wanted.iter().map(|&at| vec![(at, 1.0)]).collect_vec();
        Ok(inference::estimate(fitted, &inverse, meat, 1.0, &sums).variances)
    }

    fn by_cg(&self, meat: Option<Meat>, wanted: &[usize], team: &Team) -> Vec<f64> {
        let information = self.fitted.curvatures();
        let Some(meat) = meat else {
            let workers = wanted.len().div_ceil(LANES).clamp(1, team.threads());
            let (share, runs) =
                (team.share(workers), wanted.chunks(wanted.len().div_ceil(workers).max(1)));
            let solve = |block: &[usize]| {
                let lanes = padded_lanes(block);
                let objective = || self.objective(&information, lanes.len(), &share);
                inverse_diagonal(objective, &lanes)[..block.len()].to_vec()
            };
            return team.map(runs, |run| run.chunks(LANES).flat_map(solve).collect_vec()).concat();
        };
        let solve = |block: &[usize]| {
            let lanes = padded_lanes(block);
            let (model, found): (_, Block<f64>) =
                inverse_columns(self.objective(&information, lanes.len(), team), &lanes);
            // A lane with no solution holds anything, which must not reach the others.
            let columns = Mat::from_fn(found.rows(), block.len(), |i, j| {
                if model[j].is_nan() { 0.0 } else { found.row(i)[j] }
            });
            let bread = Bread::of_columns(columns.as_ref());
            let variances = inference::robust(&self.fitted, &bread, meat, &model).variances;
            izip!(variances, model).map(|(own, model)| if model.is_nan() { model } else { own })
        };
        wanted.chunks(LANES).flat_map(solve).collect()
    }

    /// ½vᵀ(H + P)v in each lane, at v = 0.
    fn objective<'s>(
        &'s self,
        information: &'s [f64],
        lanes: usize,
        team: &'s Team,
    ) -> Objective<'s> {
        let observations = Observations {
            response: Response::Values(self.zeros),
            weights: Some(information),
            offset: None,
            folds: None,
        };
        let targets = Targets::new(observations, self.zeros.len(), &vec![self.lane.target; lanes]);
        let (design, origin) = (&*self.local.prepared.design, vec![0.0; lanes]);
        let likelihood = Glm::new(design, Family::Gaussian, targets, &origin, team);
        let penalty = self.problem.penalty(&vec![self.lane; lanes], team);
        Objective::new(Box::new(likelihood), penalty, &origin, team)
    }
}
