//! A finished model's nuisance parameters, and what depends on them.

use super::null_model::NullModels;
use super::problem::Problem;
use crate::family::{Family, ordinal};
use crate::likelihood::{Settled, Target};
use crate::runtime::Team;
use crate::solver::{Solution, Stop};

/// What was estimated beside the coefficients, in the caller's units.
#[derive(Debug, Clone, Default)]
pub struct Estimates {
    /// As [`Settled::values`], for the η that has the solver's intercept.
    pub nuisance: Vec<f64>,
    pub theta_std_error: Option<f64>,
    /// If it depends on an estimate.
    pub saturated_loss: Option<f64>,
}

impl Estimates {
    /// Also gives the solution the null loss at an estimated θ, which is that of the whole model.
    pub(super) fn of(
        problem: &Problem,
        target: Target,
        solution: &mut Solution,
        team: &Team,
    ) -> Self {
        let (family, weight_scale) = (problem.options.family, problem.summary.weight_scale);
        let Some(rows) = problem.rows.filter(|_| family.has_nuisance()) else {
            return Self::default();
        };
        let Settled { values, loss, variance, is_short, .. } =
            rows.settle(target, &rows.operator(team).times(&solution.coef), team);
        if is_short && solution.stop == Stop::Converged {
            solution.stop = Stop::Stalled;
        }
        let saturated_loss = (family != Family::Ordinal).then_some(weight_scale * loss);
        if let Some(saturated) = saturated_loss.filter(|_| target.held_out.is_none()) {
            let null = NullModels::loss_in(family.given(&values), problem, rows, target, team);
            solution.null_loss = weight_scale * null + saturated;
        }
        let theta_std_error = variance.map(|variance| (variance / weight_scale).sqrt());
        Self { nuisance: values, theta_std_error, saturated_loss }
    }

    /// An ordinal's thresholds for the η that lacks this intercept.
    pub(super) fn thresholds(&self, intercept: f64) -> Vec<f64> {
        ordinal::thresholds(&self.nuisance).iter().map(|edge| edge - intercept).collect()
    }
}
