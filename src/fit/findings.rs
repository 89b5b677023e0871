//! What follows a fit: the test for separation, the covariance and King and Zeng's correction.

use faer::Col;
use itertools::Itertools;

use super::penalties::penalty;
use super::problem::{Lane, Problem};
use super::{Bias, Solver};
use crate::error::Error;
use crate::family::Family;
use crate::inference::{Covariance, Fitted, Layout};
use crate::solver::{Inverse, Solution, Stop};
use crate::team::Team;

/// What was learned about one model after its fit.
#[derive(Debug, Default)]
pub(super) struct Findings {
    /// The features that separate the data, if any do.
    pub separating: Vec<usize>,
    pub covariance: Option<Vec<f64>>,
    pub log_evidence: Option<f64>,
    pub dispersion: Option<f64>,
}

impl Problem<'_> {
    /// Examines one model, which has a lane for each class if it is multinomial.
    pub fn examine(&self, team: &Team, lanes: &[Lane], solutions: &mut [Solution]) -> Findings {
        let (options, mut findings) = (self.options, Findings::default());
        let family = options.family;
        let is_final = lanes[0].target.held_out.is_none();
        let unpenalised =
            lanes[0].ridge == 0.0 || options.ridge_factors.is_some_and(|all| all.contains(&0.0));
        let may_separate =
            unpenalised && !family.has_dispersion() && options.bias != Some(Bias::Firth);
        let (corrects, covariance) =
            (options.bias == Some(Bias::KingZeng), options.covariance.filter(|_| is_final));
        let disperses = is_final && family.has_dispersion();
        if solutions[0].stop == Stop::Overflow
            || !(may_separate || corrects || disperses || covariance.is_some())
        {
            return findings;
        }
        let coefs = solutions.iter().map(|solution| &*solution.coef).collect_vec();
        let mut fitted = self.fitted(team, lanes, &coefs);

        if may_separate
            && let Some(columns) = fitted.separating(&coefs, self.saturation(&solutions[0]))
        {
            let features = self.prepared.columns.iter().map(|column| column.feature).collect_vec();
            findings.separating = columns.into_iter().map(|column| features[column - 1]).collect();
            solutions.iter_mut().for_each(|solution| solution.stop = Stop::Separated);
        }
        if disperses {
            let freedom = self
                .rows(lanes[0].target)
                .count()
                .saturating_sub(self.parameters(&solutions[0], lanes[0].ridge));
            findings.dispersion = Some(if freedom > 0 {
                self.unit * fitted.pearson() / freedom as f64
            } else {
                f64::NAN
            });
        }
        if !corrects && covariance.is_none() {
            return findings;
        }
        let Some(inverse) = fitted.inverse() else {
            Error::Invalid("the information matrix overflowed; rescale X, y or weights".into())
                .throw()
        };
        if let Some(kind) = covariance {
            self.describe(&fitted, &inverse, kind, (lanes[0], &solutions[0]), &mut findings);
        }
        if corrects && solutions[0].stop != Stop::Separated {
            self.correct(&mut fitted, &inverse, &mut solutions[0]);
        }
        findings
    }

    fn fitted<'s>(&'s self, team: &'s Team, lanes: &[Lane], coefs: &[&[f64]]) -> Fitted<'s> {
        let (rows, first) = (self.data.x.shape().0, self.lane_targets(&lanes[..1]));
        let mut fitted = Fitted {
            gram: self.gram(team),
            family: self.options.family,
            weights: first.weights(rows),
            offset: self.data.offset,
            ridge: self.ridge_column(&penalty(self, &lanes[..1], &first, team)),
            y: lanes.iter().map(|&lane| self.lane_targets(&[lane]).y(rows)).collect(),
            eta: Vec::new(),
        };
        fitted.move_to(coefs);
        fitted
    }

    pub fn ridge_column(&self, penalty: &crate::solver::Penalty<f64>) -> Col<f64> {
        Col::from_fn(self.prepared.design.shape().columns, |column| penalty.get(column, 0))
    }

    /// A separated row's residual is below this by the time that the solver stops.
    fn saturation(&self, solution: &Solution) -> f64 {
        let converged = solution.stop == Stop::Converged && self.options.solver == Solver::TrIrls;
        let gap = if converged { solution.tolerance } else { 1.0 };
        (100.0 * gap * solution.objective / self.unit).clamp(1e-7, 0.05)
    }

    fn describe(
        &self,
        fitted: &Fitted,
        inverse: &Inverse,
        kind: Covariance,
        (lane, solution): (Lane, &Solution),
        findings: &mut Findings,
    ) {
        let (options, family) = (self.options, self.options.family);
        let ridge = |feature: usize| {
            lane.ridge * options.ridge_factors.map_or(1.0, |all| all[feature]) / self.unit
        };
        let layout =
            Layout { columns: &self.prepared.columns, intercept: options.intercept, ridge: &ridge };
        let dispersion = findings.dispersion.unwrap_or(1.0);
        let mut covariance = fitted.covariance(inverse, kind, dispersion / self.unit, &layout);
        if options.bias == Some(Bias::KingZeng) {
            let count: f64 = self.rows(lane.target).map(|(_, weight)| weight).sum();
            let shrink = (count / (count + self.parameters(solution, lane.ridge) as f64)).powi(2);
            covariance.iter_mut().for_each(|entry| *entry *= shrink);
        }
        findings.covariance = Some(covariance);
        if kind == Covariance::Model && family != Family::Multinomial && options.bias.is_none() {
            let peak = family.log_likelihood(solution.loss, self.rows(lane.target))
                - (solution.objective - solution.loss) / dispersion;
            findings.log_evidence =
                Some(peak + fitted.log_volume(inverse, dispersion / self.unit, &layout));
        }
    }

    fn correct(&self, fitted: &mut Fitted, inverse: &Inverse, solution: &mut Solution) {
        let bias = fitted.bias(inverse, self.correction.event_weight, self.unit);
        solution.coef.iter_mut().zip(bias.iter()).for_each(|(coef, bias)| *coef -= bias);
        fitted.move_to(&[&solution.coef]);
        let penalty: f64 = solution
            .coef
            .iter()
            .zip(fitted.ridge.iter())
            .map(|(coef, ridge)| ridge * coef * coef)
            .sum();
        solution.loss = self.unit * fitted.loss();
        solution.objective = solution.loss + self.unit * penalty / 2.0;
    }
}
