//! The diagonal of the hat matrix W^½ X (XᵀWX + P)⁻¹ Xᵀ W^½, for working weights W and ridges P.

use itertools::izip;

use super::diagnostics::invert;
use super::problem::Lane;
use super::support::MOST_COEFFICIENTS;
use super::{Options, Problem, support};
use crate::data::{Data, Response};
use crate::error::{Result, ensure};
use crate::family::Family;
use crate::likelihood::Target;
use crate::runtime::{Monitor, supervise};

/// `working` includes the rows' own weights. It stands in for the y of `data`, which is not read.
pub fn leverages(
    data: Data,
    working: &[f64],
    options: &Options,
    monitor: &mut dyn Monitor,
) -> Result<Vec<f64>> {
    let data = Data { y: Response::Values(working), offset: None, ..data };
    let options = Options { family: Family::Gaussian, ..*options };
    supervise(options.threads, data.work().saturating_mul(8), monitor, |team| {
        let local = support::prepare(data, &options, &[options.strength()], None, team)?;
        let (problem, disjoint) = (Problem::local(&local, &options), local.disjoint(team));
        let unknowns = problem.summary.shape.columns;
        let side = disjoint.map_or(unknowns, |disjoint| disjoint.rest.len());
        ensure!(
            side <= MOST_COEFFICIENTS,
            "hat values need at most {MOST_COEFFICIENTS} coefficients beside the levels of one \
             factor, not {side}; fit fewer columns of `X`"
        );
        let lane =
            Lane { target: Target::default(), strength: options.strength(), is_loose: false };
        let ridge = problem.penalty(&[lane], team).ridge.column(unknowns);
        // The information is that of least squares with the working weights.
        let mut fitted = local.fitted(&[lane.target], &[&vec![0.0; unknowns]], ridge, team);
        izip!(fitted.weights.iter_mut(), working)
            .for_each(|(weight, working)| *weight = working / problem.summary.weight_scale);
        let mut hats = invert(&fitted, disjoint, &fitted.ridge, 1).forms(fitted.operator);
        izip!(&mut hats, fitted.weights.iter()).for_each(|(hat, weight)| *hat *= weight);
        Ok(hats)
    })
}
