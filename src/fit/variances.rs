//! The variances of chosen coefficients, for models too wide for a covariance matrix.

use itertools::Itertools;

use super::problem::Lane;
use super::{Options, Problem, support};
use crate::block::{padded_lanes, try_zeros};
use crate::data::{Data, Matrix, Response};
use crate::error::{Result, ensure};
use crate::family::Family;
use crate::likelihood::{Glm, Observations, Target, Targets};
use crate::predict::{Output, Predictor};
use crate::runtime::{Monitor, Team, caught, supervise};
use crate::solver::{Objective, inverse_diagonal};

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
    let (rows, columns) = x.shape();
    support::variances(options, model.family, model.intercept.len())?;
    ensure!(model.expansion.is_none(), "std_errors does not apply to a kernel model");
    for feature in features {
        ensure!(*feature < columns, "`features` has {feature}, but X has {columns} columns");
    }
    x.check_shape()?;
    let (mut eta, zeros) = caught(|| Ok((try_zeros(rows), try_zeros(rows))))?;
    model.predict(x, offset, Output::Decision, &mut eta, monitor)?;
    // The system is that of least squares, weighted by the information.
    let data = Data { x, y: Response::Values(&zeros), weights, offset: None };
    let options = Options { family: Family::Gaussian, ..*options };
    supervise(options.threads, data.work().saturating_mul(features.len()), monitor, |team| {
        let local = support::prepare(data, &options, &[options.strength()], None, team)?;
        let problem = Problem::local(&local, &options);
        let weigh = |(row, &eta): (usize, &f64)| match data.weight(row) {
            0.0 => 0.0,
            weight => weight / problem.summary.weight_scale * model.family.information(eta),
        };
        let information = eta.iter().enumerate().map(weigh).collect_vec();
        let mut places = vec![None; columns];
        (1..)
            .zip(problem.summary.columns.iter())
            .for_each(|(at, column)| places[column.feature] = Some((at, column.scale)));

        let solve = |team: &Team, block: &[usize]| {
            let wanted = padded_lanes(block);
            let (lanes, origin) = (
                vec![
                    Lane {
                        target: Target::default(),
                        strength: options.strength(),
                        is_loose: false
                    };
                    wanted.len()
                ],
                vec![0.0; wanted.len()],
            );
            let observations = Observations {
                response: data.y,
                weights: Some(&information),
                offset: None,
                folds: None,
            };
            let objective = || {
                let penalty = problem.penalty(&lanes, team);
                let targets =
                    Targets::new(observations, rows, &vec![Target::default(); lanes.len()]);
                let likelihood =
                    Glm::new(&*local.prepared.design, Family::Gaussian, targets, &origin, team);
                Objective::new(Box::new(likelihood), penalty, &origin, team)
            };
            inverse_diagonal(objective, &wanted)[..block.len()].to_vec()
        };
        let wanted = features.iter().filter_map(|&feature| Some(places[feature]?.0)).collect_vec();
        let workers = wanted.len().div_ceil(LANES).clamp(1, team.threads());
        let (share, runs) =
            (team.share(workers), wanted.chunks(wanted.len().div_ceil(workers).max(1)));
        let solved = team.map(runs, |run| {
            run.chunks(LANES).flat_map(|block| solve(&share, block)).collect_vec()
        });
        let mut solved = solved.into_iter().flatten();
        let variance = |&feature: &usize| match places[feature] {
            Some((_, scale)) => solved.next().map_or(f64::NAN, |entry: f64| {
                entry / scale / scale / problem.summary.weight_scale
            }),
            // All that is known of an empty feature is its prior.
            None => match options.penalty().ridge_on(feature, options.strength()) {
                0.0 => f64::NAN,
                ridge => ridge.recip(),
            },
        };
        Ok(features.iter().map(variance).collect())
    })
}
