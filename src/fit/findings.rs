//! What follows a fit: the test for separation, the covariance and King and Zeng's correction.

use faer::Col;
use itertools::Itertools;

use super::problem::{Lane, Problem, targets_of};
use super::{Bias, Solver};
use crate::error::Error;
use crate::family::Family;
use crate::inference::{self, Covariance, Evidence, Fitted, Layout};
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
    pub(super) fn examine(
        &self,
        team: &Team,
        lanes: &[Lane],
        solutions: &mut [Solution],
    ) -> Findings {
        let (options, mut findings) = (self.options, Findings::default());
        let family = options.family;
        let is_final = lanes[0].target.held_out.is_none();
        let may_separate = options.may_separate(lanes[0].ridge);
        let (corrects, covariance) =
            (options.bias == Some(Bias::KingZeng), options.covariance.filter(|_| is_final));
        let disperses = is_final && family.has_dispersion();
        if solutions[0].stop == Stop::Overflow
            || !(may_separate || corrects || disperses || covariance.is_some())
        {
            return findings;
        }
        let coefs = solutions.iter().map(|solution| &*solution.coef).collect_vec();
        let (targets, ridge) =
            (targets_of(lanes), self.penalty(&lanes[..1], team).column(self.outline.shape.columns));
        let fitted = self.source.evidence(&targets, &coefs, ridge.clone(), team);

        if may_separate
            && let Some(columns) = fitted.separating(&coefs, self.saturation(&solutions[0]))
        {
            let features = self.outline.columns.iter().map(|column| column.feature).collect_vec();
            findings.separating = columns.into_iter().map(|column| features[column - 1]).collect();
            solutions.iter_mut().for_each(|solution| solution.stop = Stop::Separated);
        }
        if disperses {
            let parameters = self.parameters(&solutions[0], lanes[0].ridge);
            let freedom = self.source.sums(targets[0]).count - parameters as f64;
            findings.dispersion = Some(if freedom > 0.0 {
                self.outline.unit * fitted.pearson() / freedom
            } else {
                f64::NAN
            });
        }
        if !corrects && covariance.is_none() {
            return findings;
        }
        let Some(inverse) = inference::inverse(&*fitted, &ridge, lanes.len()) else {
            Error::Invalid("the information matrix overflowed; rescale X, y or weights".into())
                .throw()
        };
        if let Some(kind) = covariance {
            self.describe(
                &*fitted,
                (&inverse, &ridge),
                kind,
                (lanes, &solutions[0]),
                &mut findings,
            );
        }
        if corrects && solutions[0].stop != Stop::Separated {
            let mut fitted = self.local().fitted(&targets, &[&solutions[0].coef], ridge, team);
            self.correct(&mut fitted, &inverse, &mut solutions[0]);
        }
        findings
    }

    /// A separated row's residual is below this by the time that the solver stops.
    fn saturation(&self, solution: &Solution) -> f64 {
        let converged = solution.stop == Stop::Converged && self.options.solver == Solver::TrIrls;
        let gap = if converged { solution.tolerance } else { 1.0 };
        (100.0 * gap * solution.objective / self.outline.unit).clamp(1e-7, 0.05)
    }

    fn describe(
        &self,
        evidence: &dyn Evidence,
        (inverse, ridges): (&Inverse, &Col<f64>),
        kind: Covariance,
        (lanes, solution): (&[Lane], &Solution),
        findings: &mut Findings,
    ) {
        let (options, family, lane) = (self.options, self.options.family, lanes[0]);
        let layout = Layout {
            columns: self.outline.columns,
            intercept: options.intercept,
            classes: lanes.len(),
            ridge: &|feature| options.ridge_on(feature, lane.ridge) / self.outline.unit,
        };
        let dispersion = findings.dispersion.unwrap_or(1.0);
        let mut covariance =
            inference::covariance(evidence, inverse, kind, dispersion / self.outline.unit, &layout);
        if options.bias == Some(Bias::KingZeng) {
            let count = self.source.sums(lane.target).weight;
            let shrink = (count / (count + self.parameters(solution, lane.ridge) as f64)).powi(2);
            covariance.iter_mut().for_each(|entry| *entry *= shrink);
        }
        findings.covariance = Some(covariance);
        if kind == Covariance::Model && family != Family::Multinomial && options.bias.is_none() {
            let peak = family.log_likelihood(solution.loss, self.source.sums(lane.target))
                - (solution.objective - solution.loss) / dispersion;
            findings.log_evidence = Some(
                peak + inference::log_volume(
                    inverse,
                    ridges,
                    dispersion / self.outline.unit,
                    &layout,
                ),
            );
        }
    }

    fn correct(&self, fitted: &mut Fitted, inverse: &Inverse, solution: &mut Solution) {
        let bias = fitted.bias(inverse, self.outline.correction.event_weight, self.outline.unit);
        solution.coef.iter_mut().zip(bias.iter()).for_each(|(coef, bias)| *coef -= bias);
        fitted.move_to(&[&solution.coef]);
        let penalty: f64 = solution
            .coef
            .iter()
            .zip(fitted.ridge.iter())
            .map(|(coef, ridge)| ridge * coef * coef)
            .sum();
        solution.loss = self.outline.unit * fitted.loss();
        solution.objective = solution.loss + self.outline.unit * penalty / 2.0;
    }
}
